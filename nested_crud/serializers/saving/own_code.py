"""Save a row through its serializer's own ``create()``, ``update()`` or ``save()``."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model
from rest_framework.exceptions import ValidationError
from rest_framework.fields import empty
from rest_framework.serializers import as_serializer_error

from nested_crud.engine import Job, Message, Problem, RefusedError, WantedRow
from nested_crud.engine.schema import columns_of, first, key_names
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.input.sent import copied, reference_in, sent_row_of, validated
from nested_crud.serializers.saving.bypass import explaining_bypass

#: What DRF keeps on a serializer about the row that it saves.
_STATE = ("instance", "partial", "initial_data", "_validated_data", "_errors", "_data")

_jobs: ContextVar[Mapping[object, Job]] = ContextVar("nested_crud_jobs")


def running_job(serializer: object) -> Job | None:
    return _jobs.get({}).get(serializer)


@contextmanager
def saving_in(serializer: object, job: Job) -> Iterator[None]:
    """Within this block, the serializer's writes belong to this job and its transaction."""
    token = _jobs.set({**_jobs.get({}), serializer: job})
    try:
        yield
    finally:
        _jobs.reset(token)


class SerializerCode:
    """Saves a row, and what is under it, through its serializer's own code."""

    writes_below = True

    def __init__(
        self, declaration: SerializerDeclaration, wanted: WantedRow, data: Any, job: Job
    ) -> None:
        self.declaration, self.serializer = declaration, declaration.serializer
        self.wanted, self.data, self.job = wanted, data, job
        self.use_save = self.serializer._has_own("save")

    def applies(self, *, is_new: bool) -> bool:
        return self.use_save or self.serializer._has_own("create" if is_new else "update")

    def __call__(self, instance: Model | None, assigned: dict[str, Any]) -> Model:
        serializer, data = self.serializer, self._data(assigned)
        self._spare_nesting_link(instance, data)
        before = dict(vars(serializer))
        vars(serializer).update(instance=instance, _validated_data=data, _errors={})
        if sent := sent_row_of(data):
            serializer.initial_data, serializer.partial = sent.raw, sent.was_partial
        try:
            with saving_in(serializer, self.job.part), explaining_bypass(serializer):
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
        data, declaration, wanted = copied(self.data), self.declaration, self.wanted
        self._settle_references(data, declaration)
        for name in wanted.identity.names if wanted.matched else ():
            if name in data:  # The row keeps its own spelling of what it was found by.
                data[name] = getattr(wanted.stored, name)
        if not declaration.identity.is_writable and (
            wanted.key is not None or not declaration.identity.dead_keys
        ):
            for name in key_names(declaration.model):
                if not isinstance(data.get(name), Mapping):  # That would be a related row's values.
                    data.pop(name, None)
        data.pop(declaration.version_field, None)
        # A relation that it writes itself keeps the form that validation gave it.
        own = {relation.declared.kind.name for relation in self.wanted.relations}
        fields = columns_of(declaration.model)
        for name, value in assigned.items():
            if fields[name].name not in own:
                data.pop(fields[name].name, None)
                data[name] = value
        return validated(data, sent_row_of(self.data))

    def _spare_nesting_link(self, instance: Model | None, data: dict[str, Any]) -> None:
        """Have a list that leads back to the parent name it only if the two are linked already.

        The nesting decides on that link, so a ``set()`` in the code must neither make nor undo it.
        """
        for relation in self.wanted.relations:
            above, name = relation.nesting_parent, relation.declared.kind.name
            if above is None or not isinstance(items := data.get(name), list):
                continue
            key = above.key if above.stored is None else above.stored.pk
            linked = None if instance is None else getattr(instance, name).filter(pk=key).first()
            naming = [item for item in items if key is not None and _key_of(item) == key]
            if linked is None:
                edits = [item for item in naming if isinstance(item, Mapping) and len(item) > 1]
                items[:] = [item for item in items if item not in naming or item in edits]
            elif not (naming or relation.merges):
                items.append({"pk": key} if relation.declared.nests else linked)

    def _settle_references(self, data: dict[str, Any], declaration: SerializerDeclaration) -> None:
        """Give the code saved rows in place of labels. An optional link that has none yet waits."""
        for source, declared in declaration.inputs.items():
            if (value := data.get(source)) is None:
                continue
            is_list = declared.kind.many and isinstance(value, list)
            items = (self._settled(item, declared) for item in (value if is_list else [value]))
            kept = [item for item in items if item is not empty]
            if is_list:
                value[:] = kept
            elif kept:
                data[source] = kept[0]
            else:
                del data[source]

    def _settled(self, item: Any, declared: SerializerRelation) -> Any:
        sent = reference_in(item)
        if sent is None or sent.refers is None:
            if declared.nested and isinstance(item, dict):
                self._settle_references(item, declared.nested)
            return item
        if (row := self.job.part.made(sent.refers)) is not None:
            return row
        if not declared.kind.optional:
            return item
        self.job.part.link_later(sent)
        return empty


def _key_of(item: object) -> Any:
    """The key of the stored row that a validated item names, if it names one."""
    sent = sent_row_of(item)
    return getattr(sent.stored if sent else item, "pk", None)
