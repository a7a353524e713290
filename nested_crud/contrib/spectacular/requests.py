"""What a nested serializer accepts, which is more than its fields say."""

from typing import Any

from drf_spectacular.plumbing import append_meta, build_array_type
from rest_framework.serializers import ListSerializer

from nested_crud.engine.schema import ModelClass, key_fields, value_field
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)

Schema = dict[str, Any]


def key_schema(auto_schema: Any, model: ModelClass) -> Schema:
    fields = key_fields(model)
    if len(fields) > 1:
        return {"type": "array", "items": {}, "minItems": len(fields), "maxItems": len(fields)}
    schema = auto_schema._map_model_field(value_field(fields[0]), "response")
    return {name: schema[name] for name in ("type", "format") if name in schema}


class RequestSchema:
    """Turns the schema that drf-spectacular made of the fields into that of a payload."""

    def __init__(self, auto_schema: Any, declaration: SerializerDeclaration, stock: Schema) -> None:
        self.auto_schema = auto_schema
        self.declaration = declaration
        self.stock = stock
        self.shown: Schema = stock.get("properties", {})
        self.properties = {k: v for k, v in self.shown.items() if not v.get("readOnly")}
        self.required = [name for name in stock.get("required", ()) if name in self.properties]

    def build(self) -> Schema:
        for declared in self.declaration.writable:
            if declared.input.field_name in self.properties:
                self._add_relation(declared)
        self._add_version()
        notes = [self.stock.get("description"), *self._add_identity()]
        schema: Schema = {"type": "object", "properties": self.properties}
        if description := "\n\n".join(filter(None, notes)):
            schema["description"] = description
        if self.required:
            schema["required"] = self.required
        return schema

    def _add_identity(self) -> list[str]:
        """A nested row may be just its id, so none of its fields is required."""
        declaration = self.declaration
        if declaration.above is None:
            return []
        identity = declaration.identity
        keys = sorted(identity.all_keys & self.shown.keys()) or identity.keys[:1]
        named = {}
        for key in keys:
            shown = self.shown.get(key) or key_schema(self.auto_schema, declaration.model)
            named[key] = {name: value for name, value in shown.items() if name != "readOnly"}
            named[key].setdefault("description", "Names a stored row, to link or edit it.")
        self.properties = {**named, **self.properties}
        needed, self.required = self.required, []
        return [f"A new row needs: {', '.join(needed)}."] if needed else []

    def _add_version(self) -> None:
        if name := self.declaration.version_field:
            self.properties[self.declaration.names.get(name, name)] = {
                "type": "integer",
                "description": "The version that was read. If it is stale, the answer is 409.",
            }

    def _add_relation(self, declared: SerializerRelation) -> None:
        key = key_schema(self.auto_schema, declared.model)
        name = declared.input.field_name
        if declared.object_key:
            self.properties[name] = self._materialised(declared, key)
        listed = [field.field_name for field in declared.id_fields if not field.read_only]
        for id_key in listed or declared.id_keys[:1]:
            self.properties[id_key] = self._transient(declared, key)
        if name in self.required and declared.object_key and declared.id_keys:
            self.required.remove(name)
            self._describe(name, f"Required, unless {(listed or declared.id_keys)[0]} is sent.")

    def _materialised(self, declared: SerializerRelation, key: Schema) -> Schema:
        stock = self.properties[declared.name]
        if not declared.nests:
            if not declared.kind.many or "items" not in stock:
                return stock  # type: ignore[no-any-return]
            forms = _list_forms(declared, stock["items"], stock["items"])
        elif row := self.auto_schema.resolve_serializer(declared.child, "request"):
            forms = [row.ref, key]
            if declared.kind.many:
                forms = _list_forms(declared, {"oneOf": forms}, key)
        else:
            return stock  # type: ignore[no-any-return]
        meta = self.auto_schema._get_serializer_field_meta(declared.field, "request")
        meta |= {"deprecated": True} if stock.get("deprecated") else {}
        if notes := [*filter(None, [meta.get("description")]), *_rules(declared)]:
            meta["description"] = " ".join(notes)
        return append_meta({"oneOf": forms}, meta)

    def _transient(self, declared: SerializerRelation, key: Schema) -> Schema:
        meta: Schema = {"description": f"Links {declared.name} by id."}
        if declared.kind.many:
            meta["description"] += " The list is the whole new set."
            return append_meta(_array(declared, key), meta)
        if declared.input.allow_null:
            meta |= {"nullable": True, "description": meta["description"] + " Null removes it."}
        return append_meta(dict(key), meta)

    def _describe(self, name: str, note: str) -> None:
        schema = self.properties[name]
        schema["description"] = f"{schema.get('description', '')} {note}".strip()


def _array(declared: SerializerRelation, item: Schema) -> Schema:
    limits = [declared.options.max_items]
    if isinstance(declared.input, ListSerializer):
        limits.append(getattr(declared.input, "max_length", None))
    most = min((limit for limit in limits if limit is not None), default=None)
    return {**build_array_type(item), **({} if most is None else {"maxItems": most})}


def _list_forms(declared: SerializerRelation, item: Schema, key: Schema) -> list[Schema]:
    changes = {
        "type": "object",
        "description": "Changes just these rows, and leaves the others alone.",
        "properties": {"upsert": _array(declared, item), "remove": _array(declared, key)},
        "minProperties": 1,
        "additionalProperties": False,
    }
    is_merged = declared.options.on_remove == "keep"
    meaning = "Rows to add or edit." if is_merged else "The whole new set."
    return [{**_array(declared, item), "description": meaning}, changes]


def _rules(declared: SerializerRelation) -> list[str]:
    options, names = declared.options, ", ".join(declared.match_on)
    rules = {
        f"A row without an id is looked up by {names}.": names,
        "Rows cannot be created here.": not options.create,
        "Rows cannot be edited here.": not options.update,
    }
    return [text for text, holds in rules.items() if holds and declared.nests]
