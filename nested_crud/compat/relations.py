"""The writable relations of a drf-writable-nested serializer, with their options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model
from rest_framework.relations import PrimaryKeyRelatedField

from nested_crud.engine import DeclaredRelation, Relation, given_options, kinds, relations_below
from nested_crud.engine.schema import all_rows
from nested_crud.serializers.declaration.fields import AnySerializer, child_of, related_field_of
from nested_crud.serializers.fields import AnyField, IdField, transient_keys


@dataclass(frozen=True)
class Declared:
    field: AnyField
    #: The nested serializer, or None for a field that takes primary keys.
    child: "AnySerializer | None"
    relation: DeclaredRelation
    #: The spellings of the transient key that no other field has taken.
    id_keys: tuple[str, ...]
    #: The options for the child's own relations.
    below: Mapping[str, Relation]

    def is_taken(self, row: Model, parent: Any, db: str) -> bool:
        """Whether the row belongs to another parent, and must stay there."""
        kind = self.relation.kind
        is_open = self.relation.adopts and self.relation.scope == "any"
        holder = None if is_open else kind.holders([row], db).get(row.pk)
        if holder is None or not isinstance(parent, Model):
            return holder is not None
        if kind.exclusive:
            return not kind.linked_rows([parent], all_rows(kind.target, db), among=[row])[0]
        return bool(holder.pk != parent.pk)


def declared_relations(serializer: Any, inherited: Mapping[str, Relation]) -> dict[str, Declared]:
    options = {**_own_options(serializer), **inherited}
    relations, fields = kinds(serializer.Meta.model), serializer.fields
    taken = {name for name, field in fields.items() if not isinstance(field, IdField)}
    found = {}
    for name, field in fields.items():
        kind, child = relations.get(field.source), child_of(field)
        takes_keys = isinstance(related_field_of(field), PrimaryKeyRelatedField)
        if kind is None or field.read_only or not (child or takes_keys):
            continue
        where = f"{type(serializer).__name__}.{name}"
        relation = DeclaredRelation(
            name, kind, options.get(name), where=where, context=serializer.context
        )
        keys = tuple(key for key in transient_keys(name, many=kind.many) if key not in taken)
        found[name] = Declared(field, child, relation, keys, relations_below(name, options))
    return found


def _own_options(serializer: Any) -> Mapping[str, Relation]:
    options = getattr(serializer.Meta, "relations", None) or {}
    values = options.values() if isinstance(options, Mapping) else [None]
    if not all(isinstance(relation, Relation) for relation in values):
        _wrong(serializer, "Meta.relations must be a dict of field names to Relation objects.")
    fields = {**serializer._declared_fields, **serializer.fields}
    choices = [name for name, field in fields.items() if child_of(field)]
    for key, relation in options.items():
        if key.partition(".")[0] not in choices:
            names = ", ".join(choices) or "none"
            _wrong(
                serializer, f"Meta.relations names {key!r}, which is not nested. Choices: {names}."
            )
        if others := sorted(given_options(relation).keys() - {"adopt"}):
            _wrong(
                serializer,
                f"{key} has the option {', '.join(others)}, and nested_crud.compat takes only "
                "adopt. Use NestedModelSerializer for the others.",
            )
    return options


def _wrong(serializer: Any, what: str) -> NoReturn:
    raise ImproperlyConfigured(f"{type(serializer).__name__}: {what}")
