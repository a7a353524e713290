"""Save a row through its serializer's own ``create()``, ``update()`` or ``save()``."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import as_serializer_error

from nested_crud.engine.errors import Message, Problem, RefusedError
from nested_crud.engine.schema.columns import columns, first
from nested_crud.engine.schema.keys import key_names
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import WantedRow
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.input.validated import copied, sent_row_of, validated

_STATE = ("instance", "partial", "_outer", "_settled", "_validated_data", "_errors", "_data")


class Settled(NamedTuple):
    """A nested object that changes nothing about its stored row."""

    data: Any
    stored: Model


def _settled(wanted: WantedRow, data: Any) -> Iterator[tuple[Any, Settled]]:
    for relation in wanted.relations:
        value = data.get(relation.declared.kind.name)
        items = value if isinstance(value, list) else [value]
        by_sent = {sent_row_of(item): item for item in items}
        for child in relation.rows:
            if child.tag is None or (item := by_sent.get(child.tag)) is None:
                continue
            if (
                child.stored is not None
                and not child.changed
                and not relation.declared.kind.exclusive
            ):
                yield child.tag, Settled(item, child.stored)
            else:
                yield from _settled(child, item)


class SerializerCode:
    """Saves a row, and what is under it, through its serializer's own code."""

    writes_below = True

    def __init__(
        self, layout: SerializerDeclaration, wanted: WantedRow, data: Any, attempt: Attempt | None
    ) -> None:
        self.layout = layout
        self.serializer = layout.serializer
        self.wanted = wanted
        self.data = data
        self.attempt = attempt
        self.use_save = self.serializer._has_own("save")

    def applies(self, *, is_new: bool) -> bool:
        return self.use_save or bool(self.serializer._has_own("create" if is_new else "update"))

    def __call__(self, instance: Model | None, assigned: dict[str, Any]) -> Model:
        serializer, data = self.serializer, self._data(assigned)
        before = dict(vars(serializer))
        serializer.instance, serializer._outer = instance, self.attempt
        serializer._validated_data, serializer._errors = data, {}
        serializer._settled = dict(_settled(self.wanted, self.data))
        if sent := sent_row_of(data):
            serializer.initial_data, serializer.partial = sent.raw, sent.was_partial
        try:
            if self.use_save:
                saved = first(serializer.save(), serializer.instance)
            elif instance is None:
                saved = serializer.create(data)
            else:
                saved = serializer.update(instance, data)
        except ValidationError as error:
            message = Message(as_serializer_error(error), "invalid")
            raise RefusedError([Problem(self.wanted.path, message)]) from error
        finally:
            for name in _STATE:
                vars(serializer).pop(name, None)
                vars(serializer).update({name: before[name]} if name in before else {})
        if not isinstance(saved, Model):
            raise ImproperlyConfigured(
                f"{type(serializer).__name__}: create(), update() and save() must return the row."
            )
        return saved

    def _data(self, assigned: dict[str, Any]) -> Any:
        data, layout = copied(self.data), self.layout
        if not layout.identity.is_writable:
            for name in key_names(layout.model):
                data.pop(name, None)
        data.pop(layout.declaration.version_field, None)
        # A relation that it writes itself keeps the form that validation gave it.
        own = {relation.declared.kind.name for relation in self.wanted.relations}
        fields = columns(layout.model)
        for name, value in assigned.items():
            if fields[name].name not in own:
                data.pop(fields[name].name, None)
                data[name] = value
        return validated(data, sent_row_of(self.data))
