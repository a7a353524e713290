"""The ways in which a payload or a reply names a row."""

from typing import Any

from django.db.models import UUIDField
from drf_spectacular.plumbing import ResolvedComponent

from nested_crud.engine.schema import (
    Field,
    ModelClass,
    columns_of,
    identifies,
    key_fields,
    value_field,
)
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.fields import LID

Schema = dict[str, Any]


def key_schema(auto_schema: Any, model: ModelClass) -> Schema:
    fields = key_fields(model)
    if len(fields) > 1:
        return {"type": "array", "items": {}, "minItems": len(fields), "maxItems": len(fields)}
    return _column(auto_schema, fields[0])


def shown_id(auto_schema: Any, declared: SerializerRelation) -> Schema:
    """What a reply holds where it gives a row by id."""
    if declared.lookup:
        return _column(auto_schema, declared.lookup)
    return key_schema(auto_schema, declared.model)


def sent_id(auto_schema: Any, declared: SerializerRelation) -> Schema:
    """A payload may also give the id that the child shows."""
    forms = [shown_id(auto_schema, declared)]
    if declared.nests and declared.nested and not declared.lookup:
        fields = (declared.nested.fields[key] for key in naming_keys(declared.nested))
        forms += [_bare(auto_schema._map_serializer_field(one, "response")) for one in fields]
        forms += [_column(auto_schema, column) for column in _matched_uuid(declared)]
    forms = [form for index, form in enumerate(forms) if form and form not in forms[:index]]
    return forms[0] if len(forms) == 1 else {"anyOf": forms}


def naming_keys(declaration: SerializerDeclaration) -> list[str]:
    """Those of a serializer's fields that say which row is meant."""
    identity = declaration.identity
    keys = identity.all_keys | ({"id"} if identity.is_computed else set())
    return sorted(keys.intersection(declaration.serializer.fields))


def or_label(auto_schema: Any, schema: Schema) -> Schema:
    label = {
        "type": "object",
        "description": f"Stands for the row of this payload that has this `{LID}`.",
        "properties": {LID: {"type": "string"}},
        "required": [LID],
        "additionalProperties": False,
    }
    component = ResolvedComponent("NestedReference", ResolvedComponent.SCHEMA, label, or_label)
    auto_schema.registry.register_on_missing(component)
    return {"oneOf": [schema, component.ref]}


def without_meta(schema: Schema) -> Schema:
    """The value alone, and never null: the rest is said of the property that holds it."""
    meta = ("title", "description", "default", "nullable", "readOnly", "writeOnly", "deprecated")
    bare = {name: value for name, value in schema.items() if name not in meta}
    if isinstance(bare.get("type"), list):
        types = [name for name in bare["type"] if name != "null"]
        bare["type"] = types[0] if len(types) == 1 else types
    return bare


def _matched_uuid(declared: SerializerRelation) -> list[Field]:
    names = declared.match_on
    is_id = len(names) == 1 and identifies(declared.model, frozenset(names))
    columns = [columns_of(declared.model)[name] for name in names if is_id]
    return [column for column in columns if isinstance(column, UUIDField)]


def _column(auto_schema: Any, column: Field) -> Schema:
    return _bare(auto_schema._map_model_field(value_field(column), "response"))


def _bare(schema: Schema | None) -> Schema:
    return {k: v for k, v in without_meta(schema or {}).items() if k in ("type", "format")}
