"""Components for nested serializers: one for the reply, and one for the payload."""

from typing import Any

from drf_spectacular.drainage import get_override
from drf_spectacular.extensions import OpenApiSerializerExtension, OpenApiSerializerFieldExtension
from drf_spectacular.plumbing import append_meta, build_array_type
from drf_spectacular.settings import spectacular_settings
from rest_framework.serializers import ListSerializer

from nested_crud.contrib.spectacular.requests import RequestSchema, Schema, key_schema
from nested_crud.engine.relations import kinds
from nested_crud.serializers.declaration.relations import SerializerRelation
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.fields import IdField
from nested_crud.serializers.model import NestedModelSerializerMixin
from nested_crud.serializers.recursive import RecursiveSerializerMixin


class NestedSerializerExtension(OpenApiSerializerExtension):
    target_class = NestedModelSerializerMixin
    match_subclasses = True
    priority = -1

    def __new__(cls, target: Any) -> Any:
        """An extension that the project wrote for a plain class still holds when that is nested."""
        own = (
            OpenApiSerializerExtension.get_match(original) if (original := _plain(target)) else None
        )
        return type(own)(target) if own and type(own) is not cls else super().__new__(cls)

    def get_identity(self, auto_schema: Any, direction: Any) -> Any:
        return _plain(self.target) or type(self.target)

    def get_name(self, auto_schema: Any, direction: Any) -> str:
        layout = self.target._layout
        if not _is_payload(layout, direction):
            return _name(auto_schema, layout, "response")
        suffix = "" if spectacular_settings.COMPONENT_SPLIT_REQUEST else "Request"
        return ("Nested" if layout.above else "") + _name(auto_schema, layout, direction) + suffix

    def map_serializer(self, auto_schema: Any, direction: Any) -> Schema:
        layout = self.target._layout
        schema: Schema = auto_schema._map_basic_serializer(self.target, direction)
        if _is_payload(layout, direction):
            return RequestSchema(auto_schema, layout, schema).build()
        properties = schema.get("properties", {})
        for slot in layout.slots:
            if slot.child and slot.name in properties:
                properties[slot.name] = _as_shown(auto_schema, slot, properties[slot.name])
        return schema


class RecursiveExtension(OpenApiSerializerExtension):
    """For a placeholder under a plain serializer. A nested one has replaced its own."""

    target_class = RecursiveSerializerMixin
    match_subclasses = True
    priority = -1

    def get_identity(self, auto_schema: Any, direction: Any) -> Any:
        return type(self._owner())

    def get_name(self, auto_schema: Any, direction: Any) -> str:
        return _class_name(auto_schema, self._owner(), direction)

    def map_serializer(self, auto_schema: Any, direction: Any) -> Any:
        return auto_schema._map_serializer(type(self._owner()), direction)

    def _owner(self) -> Any:
        parent = self.target.parent
        return parent.parent if isinstance(parent, ListSerializer) else parent


class IdFieldExtension(OpenApiSerializerFieldExtension):
    target_class = IdField

    def map_serializer_field(self, auto_schema: Any, direction: Any) -> Schema:
        kind = kinds(self.target.parent.Meta.model)[self.target.source]
        key = key_schema(auto_schema, kind.target)
        if kind.many:
            return build_array_type(key)
        return (
            append_meta(key, {"nullable": True}) if kind.optional > self.target.allow_null else key
        )


def _plain(serializer: Any) -> Any:
    """The project's own class, if the serializer was adapted."""
    return vars(type(serializer)).get("_adapted_from")


def _is_payload(layout: SerializerDeclaration, direction: str) -> bool:
    above = layout.above
    if above is None:
        return direction == "request"
    return above.is_nested and _is_payload(above.owner, direction)


def _name(auto_schema: Any, layout: SerializerDeclaration, direction: str) -> str:
    """The name of the class or, where its place in the tree alters it, of that place."""
    above, serializer = layout.above, layout.serializer
    own = _class_name(auto_schema, serializer, direction)
    if above is None:
        return own
    place = "".join(word[:1].upper() + word[1:] for word in above.name.split("_"))
    if any(key.startswith(f"{above.name}.") for key in above.owner.relations):
        return _name(auto_schema, above.owner, direction) + place
    order = above.declared.order
    protected = above.kind.back | {order.name if order else None}
    is_altered = any(field.source in protected for field in serializer.fields.values())
    # A plain class shares its reply's component with the requests of plain views.
    if is_altered and (direction == "request" or _plain(serializer)):
        return _class_name(auto_schema, above.owner.serializer, direction) + place
    return own


def _class_name(auto_schema: Any, serializer: Any, direction: str) -> str:
    name: str = (
        get_override(serializer, "component_name")
        or getattr(getattr(serializer, "Meta", None), "ref_name", None)
        or auto_schema.get_serializer_name(serializer, direction)
    )
    return name.removesuffix("Serializer")


def _as_shown(auto_schema: Any, slot: SerializerRelation, stock: Schema) -> Schema:
    """A relation that is not eager shows ids, and one whose row is hidden shows null."""
    may_hide = not slot.kind.many and slot.declared.hides_rows
    if slot.declared.options.eager and (not may_hide or slot.field.allow_null):
        return stock
    component = auto_schema.resolve_serializer(slot.child, "response")
    if not component:
        return stock
    meta = auto_schema._get_serializer_field_meta(slot.field, "response")
    meta |= {"nullable": True} if may_hide else {}
    row = component.ref
    if not slot.declared.options.eager:
        row = {"oneOf": [key_schema(auto_schema, slot.declared.model), row]}
        meta.setdefault("description", "Given by id, unless `expand` names it.")
    return append_meta(build_array_type(row) if slot.kind.many else row, meta)
