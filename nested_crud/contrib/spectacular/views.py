"""The nested viewset's query parameters, and the answers that it adds."""

from typing import Any, get_args

from drf_spectacular.drainage import isolate_view_method
from drf_spectacular.extensions import OpenApiViewExtension
from drf_spectacular.plumbing import ResolvedComponent, build_array_type
from drf_spectacular.utils import OpenApiParameter

from nested_crud.contrib.spectacular.ids import Schema
from nested_crud.engine import Action
from nested_crud.serializers.declaration.serializers import SerializerDeclaration, declarations
from nested_crud.serializers.fields import LID

_WRITES = ("create", "update", "partial_update", "destroy")
_METHODS = ("list", "retrieve", *_WRITES)

_DRY_RUN = OpenApiParameter(
    "dry_run", bool, description="Answer with the planned changes, and write nothing."
)


class NestedViewExtension(OpenApiViewExtension):
    target_class = "nested_crud.viewsets.NestedModelViewSetMixin"
    match_subclasses = True
    priority = -1

    def view_replacement(self) -> Any:
        """Extend each action's schema class, as ``@extend_schema`` does, on a copy of the view."""
        original = self.target
        names = {"__module__": original.__module__, "__doc__": original.__doc__}
        view = type(original)(original.__name__, (original,), names)
        for name in (name for name in _METHODS if hasattr(view, name)):
            method = isolate_view_method(view, name)
            kwargs = getattr(method, "kwargs", {})
            schema = kwargs.get("schema") or view.schema
            base = schema if isinstance(schema, type) else type(schema)
            if hasattr(base, "get_override_parameters"):
                method.kwargs = {**kwargs, "schema": type(base.__name__, (NestedAction, base), {})}
        return view


class NestedAction:
    view: Any
    registry: Any

    def get_override_parameters(self) -> list[Any]:
        ours = [_DRY_RUN] if self.view.action in _WRITES else []
        if self.view.action != "destroy" and (declaration := self._declaration()):
            ours += _expand(declaration)
        return [*ours, *super().get_override_parameters()]  # type: ignore[misc]

    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        operation = super().get_operation(*args, **kwargs)  # type: ignore[misc]
        parameters = operation.get("parameters", ()) if operation else ()
        if any(one.get("name") == "dry_run" for one in parameters):
            self._add_answers(operation.setdefault("responses", {}))
        return operation

    def _declaration(self) -> SerializerDeclaration | None:
        serializer = self._get_serializer()  # type: ignore[attr-defined]
        return getattr(getattr(serializer, "child", serializer), "_declaration", None)

    def _add_answers(self, responses: Schema) -> None:
        plan = ResolvedComponent("NestedPlan", ResolvedComponent.SCHEMA, _plan(), NestedAction)
        self.registry.register_on_missing(plan)
        answer = responses.setdefault("200", {"description": "With `dry_run`: the plan."})
        types = self.map_renderers("media_type")  # type: ignore[attr-defined]
        for media in answer.setdefault("content", {name: {} for name in types}).values():
            saved = media.get("schema")
            media["schema"] = {"anyOf": [saved, plan.ref]} if saved else plan.ref
        responses.setdefault("400", {"description": "Refused. Each error stands at its place."})
        responses.setdefault("409", {"description": "Another write came first. Nothing was saved."})


def _expand(top: SerializerDeclaration) -> list[OpenApiParameter]:
    related = (declared for one in declarations(top) for declared in one.related)
    nested = [one for one in related if one.child and not one.fields[0].write_only]
    text = "Relations to show in full, as dotted paths with commas between them."
    if lazy := [f"`{declared.dotted_name}`" for declared in nested if not declared.options.eager]:
        text += f" Otherwise these are given by id: {', '.join(lazy)}."
    return [OpenApiParameter("expand", str, description=text)] if nested else []


def _plan() -> Schema:
    step = {"oneOf": [{"type": "string"}, {"type": "integer"}]}
    anything: Schema = {}
    values = {"type": "object", "properties": {"old": anything, "new": anything}}
    change = {
        "action": {"type": "string", "description": f"One of: {', '.join(get_args(Action))}."},
        "model": {"type": "string", "description": "As `app_label.model_name`."},
        "pk": {**anything, "description": "The row's id. Null if it has none yet, or shows none."},
        "path": {**build_array_type(step), "description": "The row's place in the payload."},
        "fields": {"type": "object", "additionalProperties": values},
    }
    lid = {"type": "string", "description": "The label that the payload gave the row."}
    row = {"type": "object", "properties": {**change, LID: lid}, "required": list(change)}
    changes = build_array_type(row)
    return {"type": "object", "properties": {"changes": changes}, "required": ["changes"]}
