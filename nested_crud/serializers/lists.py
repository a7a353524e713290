"""``many=True`` at the root: one validation, one plan and one write for all the roots."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from django.db.models import Manager, Model
from rest_framework.fields import empty
from rest_framework.serializers import ListSerializer
from rest_framework.utils.html import is_html_input, parse_html_list

from nested_crud.classes import adapt, beneath
from nested_crud.engine import Job, WantedRow
from nested_crud.engine.schema import MalformedKeyError, ModelClass, Query, key_names, parse_key
from nested_crud.overrides import overrides
from nested_crud.serializers.declaration.serializers import (
    DeclaringSerializer,
    SerializerDeclaration,
)
from nested_crud.serializers.input.identity import keys_in
from nested_crud.serializers.input.sent import copied, sent_row_of
from nested_crud.serializers.input.validation import validation_of
from nested_crud.serializers.output.rendering import view_of
from nested_crud.serializers.roots import Roots
from nested_crud.serializers.saving.extras import with_extras
from nested_crud.serializers.saving.tree import TreeBuilder


class NestedListSerializer(Roots, ListSerializer):  # type: ignore[type-arg]
    """Given instances, it updates those that items name by id, and leaves the others alone."""

    child: DeclaringSerializer
    #: Where to look for a root that is not among the given instances.
    _more_roots: "Query | None" = None

    @property
    def _declaration(self) -> SerializerDeclaration:  # type: ignore[override]
        return self.child._declaration

    def run_validation(self, data: Any = empty) -> Any:
        if self.child._above is not None:
            return super().run_validation(data)
        self.child._renew()
        job = self._job(self.instance)
        with self._validation(job, data) as validation:
            if rows := super().run_validation(data):
                self._check(job, validation, rows)
        return rows

    def to_internal_value(self, data: Any) -> Any:
        validation = validation_of(self)
        if is_html_input(data):
            data = parse_html_list(data, default=[])
        if validation is None or not isinstance(data, list):
            return super().to_internal_value(data)
        if self.instance is not None:
            known = dict.fromkeys(keys_in(self._declaration, data)) | _by_key(self.instance)
            validation.find_root = partial(self._find_root, {"pk": known})
        with validation.many_roots(data):
            return super().to_internal_value(data)

    def _find_root(self, indexes: dict[str, dict[Any, Any]], name: str, key: Any) -> Any:
        if name not in indexes:
            indexes[name] = {getattr(row, name): row for row in _by_key(self.instance).values()}
        known = indexes[name]
        if key in known or self._more_roots is None:
            found = known.get(key)
            return known.get(key.strip()) if found is None and isinstance(key, str) else found
        # It is a public id, or a to_internal_value() of the project's own has revealed it.
        return self._more_roots.filter(**{name: key}).first()

    def _trees(self, builder: TreeBuilder, instance: Any, data: Any) -> list[WantedRow]:
        declaration, roots = self._declaration, []
        is_foreign = instance is not None and not all(map(sent_row_of, data))
        known = _by_key(instance) if is_foreign else {}
        for index, row in enumerate(data):
            sent = sent_row_of(row)
            stored = sent.instance if sent else _named(row, declaration.model, known)
            wanted = builder.listed_root(declaration, row, stored)
            wanted.index = sent.index if sent and sent.index is not None else index
            wanted.siblings = sent.siblings if sent else len(data)
            wanted.key_at = sent.key_at if sent else ()
            roots.append(wanted)
        return roots

    def _with_extras(self, extras: Mapping[str, Any]) -> list[Any]:
        return [with_extras(self._declaration, row, extras) for row in self.validated_data]

    def save(self, **kwargs: Any) -> Any:
        assert not self.errors, "You cannot call `.save()` on a serializer with invalid data."
        rows = self._with_extras(kwargs)
        is_own = overrides(type(self), NestedListSerializer, "create", "update")

        def work(job: Job) -> Any:
            data, is_new = copied(rows) if is_own else rows, self.instance is None
            self.instance = self.create(data) if is_new else self.update(self.instance, data)
            return self.instance

        return self._in_transaction(self.instance, work)

    def create(self, validated_data: Any) -> Any:
        return self._write(self.instance, validated_data)

    def update(self, instance: Any, validated_data: Any) -> Any:
        return self._write(instance, validated_data)

    def to_representation(self, data: Any) -> Any:
        if self.child._above is not None:
            return super().to_representation(data)
        rows = list(data.all() if isinstance(data, Manager) else data)
        with view_of(self.child).open(rows):
            return super().to_representation(rows)


def as_nested_list(serializer: "ListSerializer[Any]") -> NestedListSerializer:
    return adapt(serializer, NestedListSerializer, beneath(NestedListSerializer, ListSerializer))


def _by_key(rows: Any) -> dict[Any, Model]:
    return {row.pk: row for row in (rows.all() if isinstance(rows, Manager) else rows)}


def _named(row: Mapping[str, Any], model: ModelClass, known: dict[Any, Model]) -> Model | None:
    """The instance for a row that the project's code has built."""
    for name in key_names(model):
        with suppress(KeyError, MalformedKeyError):
            return known.get(parse_key(model, row[name]))
    return None
