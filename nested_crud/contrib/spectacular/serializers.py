"""Components for nested serializers: one for the reply, and one for the payload."""

from typing import Any

from drf_spectacular.drainage import get_override
from drf_spectacular.extensions import OpenApiSerializerExtension, OpenApiSerializerFieldExtension
from drf_spectacular.plumbing import append_meta, build_array_type
from drf_spectacular.settings import spectacular_settings
from rest_framework.relations import PrimaryKeyRelatedField
from rest_framework.serializers import ListSerializer

from nested_crud.classes import original_class
from nested_crud.contrib.spectacular.ids import Schema, key_schema, shown_id
from nested_crud.contrib.spectacular.requests import RequestSchema
from nested_crud.engine import kinds
from nested_crud.engine.schema import key_names
from nested_crud.serializers.declaration.fields import related_field_of
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.fields import LID, AnyField, IdField
from nested_crud.serializers.model import NestedModelSerializerMixin
from nested_crud.serializers.recursive import RecursiveSerializerMixin


class NestedSerializerExtension(OpenApiSerializerExtension):
    target_class = NestedModelSerializerMixin
    match_subclasses = True
    priority = -1

    def __new__(cls, target: Any) -> Any:
        """An extension that the project wrote for a plain class still holds when that is nested."""
        original = _plain(target)
        own = original and OpenApiSerializerExtension.get_match(original)
        return type(own)(target) if own and type(own) is not cls else super().__new__(cls)

    def get_identity(self, auto_schema: Any, direction: Any) -> Any:
        return original_class(type(self.target))

    def get_name(self, auto_schema: Any, direction: Any) -> str:
        declaration = self.target._declaration
        if not _is_payload(declaration, direction):
            return _name(auto_schema, declaration, "response")
        suffix = "" if spectacular_settings.COMPONENT_SPLIT_REQUEST else "Request"
        prefix = "Nested" if declaration.above else ""
        return prefix + _name(auto_schema, declaration, direction) + suffix

    def map_serializer(self, auto_schema: Any, direction: Any) -> Schema:
        declaration = self.target._declaration
        schema: Schema = auto_schema._map_basic_serializer(self.target, direction)
        properties = schema.get("properties", {})
        for declared in (one for one in declaration.related if one.lookup and not one.groups):
            for field in (one for one in declared.fields if one.field_name in properties):
                if isinstance(related_field_of(field) or field, PrimaryKeyRelatedField | IdField):
                    properties[field.field_name] = _public(auto_schema, declared, field, direction)
        if _is_payload(declaration, direction):
            return RequestSchema(auto_schema, declaration, schema).build()
        for declared in declaration.related:
            if declared.child and declared.name in properties:
                stock = properties[declared.name]
                properties[declared.name] = _as_shown(auto_schema, declared, stock)
        _add_label(declaration, schema)
        return schema


class RecursiveExtension(OpenApiSerializerExtension):
    """For a placeholder under a plain serializer. A nested one has replaced its own."""

    target_class = RecursiveSerializerMixin
    match_subclasses = True
    priority = -1

    def get_identity(self, auto_schema: Any, direction: Any) -> Any:
        return original_class(type(self._owner()))

    def get_name(self, auto_schema: Any, direction: Any) -> str:
        return _class_name(auto_schema, self._owner(), direction)

    def map_serializer(self, auto_schema: Any, direction: Any) -> Any:
        return auto_schema._map_serializer(original_class(type(self._owner())), direction)

    def _owner(self) -> Any:
        parent = self.target.parent
        return parent.parent if isinstance(parent, ListSerializer) else parent


class IdFieldExtension(OpenApiSerializerFieldExtension):
    target_class = IdField
    match_subclasses = True

    def map_serializer_field(self, auto_schema: Any, direction: Any) -> Schema:
        kind = kinds(self.target.parent.Meta.model)[self.target.source]
        key = key_schema(auto_schema, kind.target)
        if kind.many:
            return build_array_type(key)
        adds_null = kind.optional and not self.target.allow_null
        return append_meta(key, {"nullable": True}) if adds_null else key


def _plain(serializer: object) -> type | None:
    """The project's own class, if that is a plain ModelSerializer which we have adapted."""
    cls = original_class(type(serializer))
    return None if cls is type(serializer) or issubclass(cls, NestedModelSerializerMixin) else cls


def _is_payload(declaration: SerializerDeclaration, direction: str) -> bool:
    above = declaration.above
    if above is None:
        return direction == "request"
    return above.nests and _is_payload(above.owner, direction)


def _name(auto_schema: Any, declaration: SerializerDeclaration, direction: str) -> str:
    """The name of the class or, where its place in the tree alters it, of that place."""
    above, serializer = declaration.above, declaration.serializer
    own = _class_name(auto_schema, serializer, direction)
    if above is None:
        return own
    place = "".join(word[:1].upper() + word[1:] for word in above.name.split("_"))
    if any(key.startswith(f"{above.name}.") for key in above.owner.options):
        return _name(auto_schema, above.owner, direction) + place
    order = above.order
    protected = above.kind.back | {order.name if order else None}
    is_altered = any(field.source in protected for field in serializer.fields.values())
    # A plain class shares its reply's component with the requests of plain views.
    if (is_altered and (direction == "request" or _plain(serializer))) or _loses_key(declaration):
        return _class_name(auto_schema, above.owner.serializer, direction) + place
    return own


def _loses_key(declaration: SerializerDeclaration) -> bool:
    """Whether `lookup_field` hides a primary key that the class shows elsewhere."""
    if not (declaration.above and declaration.above.lookup):
        return False
    names, fields = key_names(declaration.model), declaration.serializer.get_fields()
    return any((field.source or name) in names for name, field in fields.items())


def _class_name(auto_schema: Any, serializer: Any, direction: str) -> str:
    name: str = (
        get_override(serializer, "component_name")
        or getattr(getattr(serializer, "Meta", None), "ref_name", None)
        or auto_schema.get_serializer_name(serializer, direction)
    )
    return name.removesuffix("Serializer")


def _public(
    auto_schema: Any, declared: SerializerRelation, field: AnyField, direction: str
) -> Schema:
    """A field that would hold primary keys, under `lookup_field`."""
    key, kind = shown_id(auto_schema, declared), declared.kind
    meta = auto_schema._get_serializer_field_meta(field, direction)
    meta |= {"nullable": True} if field.read_only and kind.optional and not kind.many else {}
    schema: Schema = append_meta(build_array_type(key) if kind.many else key, meta)
    return schema


def _add_label(declaration: SerializerDeclaration | None, schema: Schema | None) -> None:
    if declaration and declaration.is_written and LID in declaration.marks and schema:
        note = "In the reply to a write: the label that the payload gave this row."
        label = {"type": "string", "readOnly": True, "description": note}
        schema.get("properties", {}).setdefault(LID, label)


def _as_shown(auto_schema: Any, declared: SerializerRelation, stock: Schema) -> Schema:
    """A relation that is not eager shows ids, and one whose row is hidden shows null."""
    may_hide = not declared.kind.many and declared.hides_rows
    component = auto_schema.resolve_serializer(declared.child, "response")
    if not component:
        return stock
    _add_label(declared.nested, component.schema)  # A plain view may have made the component.
    if declared.options.eager and (not may_hide or declared.fields[0].allow_null):
        return stock
    meta = auto_schema._get_serializer_field_meta(declared.field, "response")
    meta |= {"nullable": True} if may_hide else {}
    row = component.ref
    if not declared.options.eager:
        row = {"oneOf": [shown_id(auto_schema, declared), row]}
        meta.setdefault("description", "Given by id, unless `expand` names it.")
    return append_meta(build_array_type(row) if declared.kind.many else row, meta)
