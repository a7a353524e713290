"""What one serializer instance declares, worked out once for all the rows that it handles."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

from django.core.exceptions import ImproperlyConfigured
from django.db.models import IntegerField
from rest_framework.fields import HiddenField, empty
from rest_framework.serializers import ListSerializer

from nested_crud.engine.declarations import find_kind
from nested_crud.engine.options import Relation, relations_below
from nested_crud.engine.relations import ModelRelation, kinds
from nested_crud.engine.schema.columns import Field, ModelClass, columns
from nested_crud.engine.schema.conventions import managed_fields
from nested_crud.engine.tree import Declaration
from nested_crud.serializers.declaration.identity import Identity
from nested_crud.serializers.declaration.relations import (
    SerializerRelation,
    child_of,
    related_field_of,
)
from nested_crud.serializers.declaration.uniqueness import (
    take_over_unique_validators,
    waived_columns,
)
from nested_crud.serializers.fields import IdField
from nested_crud.serializers.recursive import unfold_recursion
from nested_crud.serializers.spelling import stem, transient_keys


class SerializerDeclaration:
    def __init__(self, serializer: Any, above: SerializerRelation | None) -> None:
        self.serializer = serializer
        self.above = above
        self.top: SerializerDeclaration = above.owner.top if above else self
        self.depth: int = above.owner.depth + 1 if above else 0
        self.model: ModelClass = serializer.Meta.model
        self.relations = self._relations()
        terms = serializer._terms
        unfold_recursion(serializer)
        protect_managed_fields(self.model, serializer.fields)
        self._protect_nesting()
        self.slots = self._slots()
        #: The writable relations, by source. A nested field comes before a plain one.
        self.inputs = self._inputs()
        self.declaration: Declaration = Declaration(
            self.model,
            relations=lambda: [slot.declared for slot in self.slots if not slot.via],
            names=self._names(),
            waived=waived_columns(serializer)
            if serializer._has_own("create", "save")
            else frozenset(),
            secrets=self._secrets(),
            version_field=self._version_field(),
            clean=self._option("clean_models")
            or (above.owner.declaration if above else terms).clean,
            unique_messages=take_over_unique_validators(serializer) if self._is_written else {},
        )

    @cached_property
    def identity(self) -> Identity:
        return Identity(self)

    @cached_property
    def writable(self) -> list[SerializerRelation]:
        return [slot for slot in self.slots if slot.input is not None]

    @cached_property
    def twins(self) -> list[tuple[SerializerRelation, SerializerRelation]]:
        """Each nested field with a related field of the project's own for the same relation."""
        pairs = ((self.inputs[slot.source], slot) for slot in self.writable)
        return [(main, other) for main, other in pairs if main.is_nested and other is not main]

    @cached_property
    def columns_only(self) -> frozenset[str]:
        """The foreign keys for which a row is a value like any other."""
        keys = (name for name, kind in kinds(self.model).items() if kind.local_key)
        return frozenset(n for n in keys if n not in self.inputs or self.inputs[n].is_column)

    @cached_property
    def value_keys(self) -> frozenset[str]:
        """The keys that say something about a row, beyond which row it is."""
        fields = self.serializer.fields
        keys = {name for name, field in fields.items() if not field.read_only}
        keys.update(key for slot in self.writable for key in slot.id_keys)
        version = self.declaration.names.get(self.declaration.version_field or "")
        return frozenset(keys - self.identity.all_keys - {version})

    @cached_property
    def known_keys(self) -> frozenset[str]:
        """The keys that are read or deliberately ignored."""
        ignored = [
            *(self.above.kind.back if self.above else ()),
            *(field.name for field in self.model._meta.concrete_fields if not field.editable),
            *(field.name for field in managed_fields(self.model)),
            *(slot.name for slot in self.slots if slot.input is None),
            *filter(None, [self.declaration.version_field]),
        ]
        spelled = (
            key
            for name in ignored
            if (kind := kinds(self.model).get(name))
            for key in transient_keys(name, many=kind.many)
        )
        return frozenset(
            {*self.serializer.fields, *self.value_keys, *self.identity.all_keys, *ignored, *spelled}
        )

    def meant_by(self, key: str) -> str | None:
        """The transient key that this unknown key is a near miss of."""
        keys = self._stems.get(stem(key), ())
        is_snake = key.endswith(("_id", "_ids"))
        return next(iter(reversed(keys) if is_snake else keys), None)

    @cached_property
    def _stems(self) -> dict[str | None, tuple[str, ...]]:
        return {
            stem(key): slot.id_keys
            for slot in self.writable
            if slot.id_keys
            for key in (*transient_keys(slot.source, many=True), slot.id_keys[0])
        }

    @property
    def _is_written(self) -> bool:
        return self.above is None or self.above.is_nested

    def _option(self, name: str) -> Any:
        return getattr(self.serializer.Meta, name, None)

    def _relations(self) -> dict[str, Relation]:
        """Its own options, and those that serializers above it give by a dotted path."""
        own = self._option("relations") or {}
        if not isinstance(own, Mapping):
            self._wrong("Meta.relations must be a dict of field names to Relation objects.")
        if self.above is None:
            return dict(own)
        return {**own, **relations_below(self.above.name, self.above.owner.relations)}

    def _protect_nesting(self) -> None:
        """The key back to the parent, and the position in its list, are set by the nesting."""
        if self.above is None:
            return
        taken = self.above.declared.set_by_nesting
        for field in self.serializer.fields.values():
            if field.source in taken:
                _make_read_only(field)

    def _slots(self) -> list[SerializerRelation]:
        fields = self.serializer.fields
        ids: dict[str, list[IdField]] = {}
        for field in fields.values():
            if isinstance(field, IdField):
                ids.setdefault(field.relation, []).append(field)
        found: dict[str, tuple[list[ModelRelation], Any]] = {}
        for name, field in fields.items():
            if path := self._path(name, field):
                found[name] = (path, field)
        for name, id_fields in ids.items():
            found.setdefault(name, ([kinds(self.model)[id_fields[0].source]], None))
        options = self._options_by_slot(found, ids)
        return [
            SerializerRelation(self, name, path, field, ids.get(name, ()), options.get(name))
            for name, (path, field) in found.items()
        ]

    def _path(self, name: str, field: Any) -> list[ModelRelation]:
        """The relations that a field's source leads through, if it stands for related rows."""
        is_nested = child_of(field) is not None
        if not field.source_attrs or not (is_nested or related_field_of(field)):
            return []
        if is_nested and not field.read_only:
            kind = find_kind(self.model, field.source, f"{type(self.serializer).__name__}.{name}")
            if kind.many != isinstance(field, ListSerializer):
                self._wrong(f"{name} needs many={kind.many}, as {field.source!r} does.")
            return [kind]
        path = follow(self.model, field.source_attrs)
        is_whole = len(path) == len(field.source_attrs)
        is_list = hasattr(field, "child") or hasattr(field, "child_relation")
        if not is_whole or path[-1].many != is_list or (len(path) > 1 and not field.read_only):
            return []
        child = child_of(field)
        return path if not child or field.read_only is False or _fits(child, path[-1]) else []

    def _options_by_slot(
        self, found: dict[str, tuple[list[ModelRelation], Any]], ids: dict[str, list[IdField]]
    ) -> dict[str, Relation]:
        """Also adds the relations that have options but no field: they count for deletion."""
        aliases = {path[0].name: name for name, (path, _) in found.items() if len(path) == 1}
        aliases |= {field.field_name: name for name, fields in ids.items() for field in fields}
        options = {}
        for key, relation in self.relations.items():
            first, _, rest = key.partition(".")
            name = first if first in found else aliases.get(first, first)
            if name not in found and name in kinds(self.model):
                found[name] = ([kinds(self.model)[name]], None)
            elif name not in found and first not in self.serializer._declared_fields:
                choices = ", ".join(sorted({*found, *kinds(self.model)})) or "none"
                self._wrong(
                    f"Meta.relations names {first!r}, which is no relation. Choices: {choices}."
                )
            if not rest:
                options[name] = relation
        return options

    def _inputs(self) -> dict[str, SerializerRelation]:
        inputs: dict[str, SerializerRelation] = {}
        for slot in self.slots:
            other = inputs.get(slot.source)
            if slot.is_nested and other and other.is_nested:
                self._wrong(
                    f"{other.name} and {slot.name} both write {slot.source!r}. "
                    "Make one of them read_only."
                )
            if slot.input is not None and (other is None or slot.is_nested):
                inputs[slot.source] = slot
        return inputs

    def _names(self) -> dict[str, str]:
        known, names = columns(self.model), {}
        for name, field in sorted(self.serializer.fields.items(), key=lambda f: not f[1].read_only):
            if field.source in known or field.source in kinds(self.model):
                names[known[field.source].name if field.source in known else field.source] = name
        names.update({source: slot.input.field_name for source, slot in self.inputs.items()})
        return names

    def _secrets(self) -> frozenset[Field]:
        known, fields = columns(self.model), self.serializer.fields.values()
        shown = {known.get(field.source) for field in fields if not field.write_only}
        return frozenset(
            column
            for field in fields
            if (column := known.get(field.source)) and column not in shown
            if not (column.is_relation or column in self.model._meta.pk_fields)
            if not isinstance(field, HiddenField)
        )

    def _version_field(self) -> str | None:
        name = self.serializer._terms.version_field or self._option("version_field")
        integers = [
            field.name
            for field in self.model._meta.concrete_fields
            if isinstance(field, IntegerField) and not field.primary_key
        ]
        if name is not None and name not in integers:
            self._wrong(
                f"version_field names {name!r}, which is not an integer field of "
                f"{self.model.__name__}. Choices: {', '.join(integers) or 'none'}."
            )
        return name  # type: ignore[no-any-return]

    def _wrong(self, what: str) -> NoReturn:
        raise ImproperlyConfigured(f"{type(self.serializer).__name__}: {what}")


def follow(model: ModelClass, attributes: list[str]) -> list[ModelRelation]:
    """The relations at the start of a dotted source, up to the first that leads to many rows."""
    path: list[ModelRelation] = []
    for attribute in attributes:
        if (path and path[-1].many) or attribute not in kinds(model):
            break
        path.append(kinds(model)[attribute])
        model = path[-1].target
    return path


def _fits(child: Any, kind: ModelRelation) -> bool:
    return issubclass(child.Meta.model, kind.target._meta.concrete_model or kind.target)


def protect_managed_fields(model: ModelClass, fields: Mapping[str, Any]) -> None:
    managed: list[Field] = managed_fields(model)
    for name, field in fields.items() if managed else ():
        if columns(model).get(field.source or name) in managed and type(field) is not HiddenField:
            _make_read_only(field)


def _make_read_only(field: Any) -> None:
    if not field.read_only:
        field.read_only, field.required, field.default = True, False, empty
