"""What a nested serializer accepts, which is more than its fields say."""

from typing import Any

from drf_spectacular.plumbing import append_meta, build_array_type
from rest_framework.serializers import FileField, ListSerializer

from nested_crud.contrib.spectacular.ids import (
    Schema,
    key_schema,
    naming_keys,
    or_label,
    sent_id,
    without_meta,
)
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.fields import DESTROY, LID

_LID = f'A label for this row. `{{"{LID}": ...}}` alone then stands for it in this payload.'
_SCOPES = {
    "parent": "Only rows that this one has can be named.",
    "tree": "Only rows under the same root can be named.",
}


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
        self._add_marks()
        self._add_files()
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
        named = {}
        for key in naming_keys(declaration) or declaration.identity.keys[:1]:
            shown = self.shown.get(key) or self._as_in_a_reply(key)
            named[key] = {name: value for name, value in shown.items() if name != "readOnly"}
            named[key].setdefault("description", "Names a stored row, to link or edit it.")
        self.properties = {**named, **self.properties}
        needed, self.required = self.required, []
        return [f"A new row needs: {', '.join(needed)}."] if needed else []

    def _as_in_a_reply(self, key: str) -> Schema:
        field = self.declaration.fields.get(key)
        shown = field and self.auto_schema._map_serializer_field(field, "response")
        return shown or key_schema(self.auto_schema, self.declaration.model)

    def _add_marks(self) -> None:
        marks = self.declaration.marks
        if LID in marks:
            self.properties[LID] = {"type": "string", "description": _LID}
        if DESTROY in marks and self.declaration.above:
            self.properties[DESTROY] = {"type": "boolean", "description": "Removes this row."}

    def _add_files(self) -> None:
        """A reply shows a file as its URL, or as null, and may be sent back."""
        for name, field in self.declaration.serializer.fields.items():
            if isinstance(field, FileField) and name in self.properties and not field.write_only:
                if not (field.required or field.allow_null):
                    self.properties[name] = append_meta(self.properties[name], {"nullable": True})
                self._describe(name, "Sent back as a reply showed it, the file stays as it is.")

    def _add_version(self) -> None:
        if name := self.declaration.version_field:
            self.properties[self.declaration.names.get(name, name)] = {
                "type": "integer",
                "description": "The version that was read. If it is stale, the answer is 409.",
            }

    def _add_relation(self, declared: SerializerRelation) -> None:
        key = sent_id(self.auto_schema, declared)
        name = declared.input.field_name
        if declared.object_key:
            self.properties[name] = self._materialised(declared, key)
        listed = [field.field_name for field in declared.id_fields if not field.read_only]
        for id_key in listed or declared.id_keys[:1]:
            self.properties[id_key] = self._transient(declared, or_label(self.auto_schema, key))
        if name in self.required and declared.object_key and declared.id_keys:
            self.required.remove(name)
            self._describe(name, f"Required, unless {(listed or declared.id_keys)[0]} is sent.")

    def _materialised(self, declared: SerializerRelation, key: Schema) -> Schema:
        stock: Schema = self.properties[declared.name]
        if not declared.nests:
            if not (item := self._related_item(declared, stock)):
                return stock
            removed = item
        elif row := self.auto_schema.resolve_serializer(declared.child, "request"):
            # A row with nothing but its label is a reference already.
            item, removed = {"oneOf": [row.ref, key]}, or_label(self.auto_schema, key)
        else:
            return stock
        meta = self.auto_schema._get_serializer_field_meta(declared.field, "request")
        meta |= {"deprecated": True} if stock.get("deprecated") else {}
        if notes := [*filter(None, [meta.get("description")]), *_rules(declared)]:
            meta["description"] = " ".join(notes)
        many = declared.kind.many
        return append_meta({"oneOf": _list_forms(declared, item, removed)} if many else item, meta)

    def _related_item(self, declared: SerializerRelation, stock: Schema) -> Schema | None:
        """What one of DRF's related fields takes for one row. None if `stock` says it all."""
        item: Schema | None = stock.get("items") if declared.kind.many else stock
        if not (item and declared.id_keys and "type" in item and item["type"] != "object"):
            return item if declared.kind.many else None
        return or_label(self.auto_schema, without_meta(item))

    def _transient(self, declared: SerializerRelation, key: Schema) -> Schema:
        meta: Schema = {"description": f"Links {declared.name} by id."}
        if declared.kind.many:
            meta["description"] += f" {_meaning(declared)}"
            return append_meta(_array(declared, key), meta)
        if declared.input.allow_null:
            meta |= {"nullable": True, "description": meta["description"] + " Null removes it."}
        return append_meta(key, meta)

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
    return [{**_array(declared, item), "description": _meaning(declared)}, changes]


def _meaning(declared: SerializerRelation) -> str:
    if declared.options.on_remove == "keep":
        return "Rows to add or edit."
    if declared.options.patch == "merge":
        return "The whole new set. In a PATCH: rows to add or edit, and the others stay."
    return "The whole new set."


def _rules(declared: SerializerRelation) -> list[str]:
    options, names = declared.options, ", ".join(declared.match_on)
    rules = {
        f"A row without an id is looked up by {names}.": names,
        "Rows cannot be created here.": not options.create,
        "Rows cannot be edited here.": not options.update,
        "A stored row is only linked: what is sent with it is ignored.": options.update == "ignore",
        "An object with an unknown id is a new row.": options.unknown_id == "create",
    }
    notes = [text for text, holds in rules.items() if holds and declared.nests]
    if options.limit_choices_to is not None:
        notes.append("Not every row can be newly linked.")
    return [*notes, _SCOPES[declared.scope]] if declared.is_fenced else notes
