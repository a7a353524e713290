"""A plan as JSON, holding nothing that the serializer would not show."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

from django.db import router
from django.db.models import FileField, Model
from rest_framework.relations import HyperlinkedRelatedField, PrimaryKeyRelatedField

from nested_crud.engine import Change, Declaration, DeclaredRelation, Plan
from nested_crud.engine.reading import select_in
from nested_crud.engine.schema import Field, all_rows, is_expression, key_names
from nested_crud.serializers.declaration.fields import column_of, related_field_of
from nested_crud.serializers.declaration.serializers import (
    DeclaringSerializer,
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.fields import LID, AnyField, IdField, ids_of


class WouldSave(BaseException):
    """Ends a dry run. It is no ``Exception``, which the view's own code might catch."""

    def __init__(self, serializer: object, extras: dict[str, Any]) -> None:
        self.serializer, self.extras = serializer, extras


class StopsAtSave:
    def save(self, **kwargs: Any) -> NoReturn:
        raise WouldSave(self, kwargs)


class Visibility(NamedTuple):
    """What a client can read of the rows at one place."""

    key: bool
    declaration: SerializerDeclaration | None
    lookup: Field = None


class PublicIds:
    """The ids that a dry run shows for rows whose relation has a `lookup_field`."""

    def __init__(self, changes: Sequence[Change]) -> None:
        self._changes = changes
        self._known: dict[DeclaredRelation, dict[Any, Any]] = {}

    def of_row(self, change: Change, lookup: Field) -> Any:
        if lookup is None:
            return ids_of(change.pk)
        if change.instance is not None:
            return ids_of(change.instance, lookup.attname)
        return ids_of(change.fields[lookup.name].new) if lookup.name in change.fields else None

    def of_key(self, declared: DeclaredRelation, value: object) -> Any:
        """For a value of the relation's foreign key. One query finds them all."""
        if declared not in self._known:
            key: Field = declared.kind.local_key
            changes = [change for change in self._changes if issubclass(change.model, key.model)]
            values = (one for change in changes for one in change.fields.get(key.name, ()))
            stored = (change.instance for change in self._changes if change.instance is not None)
            db = router.db_for_write(declared.model, instance=next(stored, None))
            names = (key.target_field.attname, declared.lookup.attname if declared.lookup else "pk")
            pairs = all_rows(declared.model, db).values_list(*names)
            self._known[declared] = dict(select_in(pairs, names[0], values))
        return ids_of(self._known[declared].get(value))


def plan_as_json(plan: Plan, declaration: SerializerDeclaration) -> dict[str, Any]:
    visibilities = _visibilities(declaration)
    seen = [
        (change, visible)
        for change in plan.changes
        if (visible := visibilities.get(change.declaration))
    ]
    public = PublicIds([change for change, _ in seen])
    return {
        "changes": [
            {
                "action": change.action,
                "model": change.model._meta.label_lower,
                "pk": public.of_row(change, visible.lookup) if visible.key else None,
                **({LID: change.lid} if change.lid else {}),
                "path": [int(step) if isinstance(step, int) else step for step in change.path],
                "fields": _fields(change, visible.declaration, public)
                if visible.declaration
                else {},
            }
            for change, visible in seen
        ]
    }


def _visibilities(top: SerializerDeclaration) -> dict[Declaration | None, Visibility]:
    """Follows only what the write has built, since a recursive serializer has no end."""
    has_key, shown = _has_key_field(top), top.identity.public_key
    is_public = not has_key and shown == "id"
    root = Visibility(has_key or is_public, top, top.identity.public if is_public else None)
    visibilities: dict[Declaration | None, Visibility] = {top: root}
    declarations = [top]
    for declaration in declarations:
        for declared in declaration.related:
            below = vars(declared.child).get("_declaration") if declared.child else None
            place, readable = below or vars(declared).get("below"), _readable(declared)
            if place and readable:
                below = below if declared.field in readable else None
                visibilities[place] = Visibility(_shows_keys(declared), below, declared.lookup)
                declarations += [below] if below else []
    return visibilities


def _readable(declared: SerializerRelation) -> list[AnyField]:
    return [field for field in declared.fields if not field.write_only]


def _shows_keys(declared: SerializerRelation) -> bool:
    readable = _readable(declared)
    if declared.lookup:
        return bool(readable)
    if declared.nested and declared.field in readable:
        return len(readable) > 1 or not declared.options.eager or _has_key_field(declared.nested)
    return any(isinstance(f, IdField) or _is_by_key(related_field_of(f)) for f in readable)


def _has_key_field(declaration: SerializerDeclaration) -> bool:
    names = key_names(declaration.model)
    parts = {part.name for part in declaration.model._meta.pk_fields}
    shown = [field for field in declaration.serializer.fields.values() if not field.write_only]
    return parts <= {field.source for field in shown} or any(
        field.source in names or (field.source == "*" and _is_by_key(field)) for field in shown
    )


def _is_by_key(field: object) -> bool:
    if isinstance(field, HyperlinkedRelatedField):
        return field.lookup_field in ("pk", "id")
    return isinstance(field, PrimaryKeyRelatedField)


def _fields(
    change: Change, declaration: SerializerDeclaration, public: PublicIds
) -> dict[str, Any]:
    shown: dict[str, Any] = {}
    relations = {declared.source: declared for declared in declaration.related}
    rendered = _as_its_own_code_shows(change, declaration.serializer)
    for key, field in declaration.serializer.fields.items():
        column = column_of(field, declaration.model)
        if column is None or field.write_only or column.name not in change.fields:
            continue
        old, new = (_shown(field, column, value) for value in change.fields[column.name])
        declared = relations.get(column.name)
        if declared and declared.lookup:
            old, new = (public.of_key(declared, one) for one in change.fields[column.name])
        if column.name in change.targets:
            new = {LID: change.targets[column.name]}
        if declared and not _shows_keys(declared):
            old, new = None, new if column.name in change.targets else None
        elif declared and not _is_visible(declared, change.instance):
            old = None
        if rendered is not None and not (declared and rendered.get(key) is not None):
            old = rendered.get(key)
        shown[field.relation if isinstance(field, IdField) else key] = {"old": old, "new": new}
    return shown


def _as_its_own_code_shows(
    change: Change, serializer: DeclaringSerializer
) -> Mapping[str, Any] | None:
    """A ``to_representation()`` of the project's own may drop or mask a stored value."""
    if change.instance is None or not change.fields or not serializer._has_own("to_representation"):
        return None
    rendered = serializer.to_representation(change.instance)
    return rendered if isinstance(rendered, Mapping) else {}


def _is_visible(declared: SerializerRelation, parent: Model | None) -> bool:
    if parent is None or not declared.hides_rows:
        return True
    return bool(declared.kind.read([parent], declared.visible(parent._state.db or "default"))[0])


def _shown(field: AnyField, column: Field, value: object) -> object:
    if value is None or is_expression(value):
        return None
    if isinstance(column, FileField):
        return getattr(value, "name", value) or None
    if column.is_relation or hasattr(field, "model_field"):
        return ids_of(value)
    return field.to_representation(value)
