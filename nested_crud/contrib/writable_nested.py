"""Take in a serializer that is built on drf-writable-nested, or on ``nested_crud.compat``.

That package is known here by its name alone: importing it needs ``django.contrib.contenttypes``.
"""

from collections import defaultdict
from functools import cached_property
from typing import Any

from django.db.models import Model
from django.utils.translation import gettext_lazy as _
from rest_framework.exceptions import ErrorDetail, ValidationError
from rest_framework.serializers import ModelSerializer

from nested_crud.classes import original_class
from nested_crud.engine import messages
from nested_crud.engine.schema import ModelClass, verbose_name

WHOLE_LIST = _('This relation does not take "upsert" and "remove". Send the whole list.')


class Link(dict[str, Any]):
    """Stands in a payload for a row that was named by its id alone."""

    def __init__(self, row: Model) -> None:
        super().__init__(dict.fromkeys(("pk", row._meta.pk.attname), str(row.pk)))
        self.row = row


class LinkSaver:
    """Stands for the serializer of a linked row, and writes only its key to the parent."""

    def __init__(self, row: Model, given: Any) -> None:
        self.row = row
        self.given = given

    def is_valid(self, *, raise_exception: bool = False) -> bool:
        return True

    def save(self, **values: Any) -> Model:
        keys = {name: value for name, value in values.items() if name not in self.given}
        if any(getattr(self.row, name, None) != value for name, value in keys.items()):
            for name, value in keys.items():
                setattr(self.row, name, value)
            self.row.save()
        return self.row


class Refusal:
    """Stands for the serializer of a row that is out of reach, to put the error in its place."""

    def __init__(self, model: ModelClass, data: Any) -> None:
        message = messages.NOT_FOUND.format(model=verbose_name(model))
        self.errors: Any = [ErrorDetail(message.text, message.code)]
        if not isinstance(data, Link):
            self.errors = {"pk" if data.get("pk") else model._meta.pk.attname: self.errors}

    def is_valid(self, *, raise_exception: bool = False) -> bool:
        raise ValidationError(self.errors)


class Linking:
    # Lets drf-writable-nested save a Link.

    _passed_down: dict[str, set[str]] = {}

    def _get_serializer_for_field(self, field: Any, **kwargs: Any) -> Any:
        row, data = kwargs.get("instance"), kwargs.get("data")
        if not isinstance(data, Link):
            return super()._get_serializer_for_field(field, **kwargs)  # type: ignore[misc]
        if row is None:
            return Refusal(field.Meta.model, data)
        # What save() passes down is meant for the rows that are written, not for linked ones.
        name = field.field_name or field.parent.field_name
        return LinkSaver(row, self._passed_down.get(name, ()))

    def save(self, **kwargs: Any) -> Any:
        self._passed_down = {k: set(v) for k, v in kwargs.items() if isinstance(v, dict)}
        return super().save(**kwargs)  # type: ignore[misc]


class Bridge(Linking):
    # Gives drf-writable-nested's code the payload that a nested serializer has validated.

    @cached_property
    def _save_kwargs(self) -> Any:
        return defaultdict(dict)

    def get_initial(self) -> Any:
        initial = super().get_initial()  # type: ignore[misc]
        sent = getattr(getattr(self, "_validated_data", None), "sent", None)
        for declared, relation in sent.sent_relations.items() if sent else ():
            if declared.nests and relation.is_upsert:
                raise ValidationError({relation.key: [WHOLE_LIST]})
            if declared.nests:
                items = [_item(wanted) for wanted in relation.sent_rows]
                initial[declared.name] = items if declared.kind.many else next(iter(items), None)
        return initial


def _item(sent: Any) -> Any:
    if sent.is_link:
        return Link(sent.stored)
    if not isinstance(sent.data, _Item):
        sent.data = _Item(sent.data, **(Link(sent.stored) if sent.stored else {}))
    return sent.data


class _Item(dict[str, Any]):
    """A copy of an item. drf-writable-nested notes the saved row's key in it, and reads it back."""


def is_legacy(cls: type) -> bool:
    """Whether this very class is one of that package's serializers, or of compat's."""
    is_theirs = cls.__module__.startswith(("drf_writable_nested.", "nested_crud.compat."))
    return is_theirs and issubclass(cls, ModelSerializer) and original_class(cls) is cls


def _overrides_hooks(classes: list[type]) -> bool:
    """Whether the project has replaced a method of drf-writable-nested's nested mixins."""
    hooks = {name for base in _nested_bases(classes) for name in vars(base)}
    own = [base for base in classes if not is_legacy(base) and not issubclass(Bridge, base)]
    replaced = {name for base in own for name in vars(base) if callable(getattr(base, name, None))}
    return any(not hasattr(ModelSerializer, name) for name in hooks & replaced)


def _nested_bases(classes: list[type]) -> list[type]:
    theirs = (base for base in classes if base.__module__.startswith("drf_writable_nested."))
    return [base for base in theirs if is_legacy(base) and base.__name__ != "UniqueFieldsMixin"]


def place_legacy_bases(classes: list[type], mixin: type) -> list[type]:
    """Order a serializer's bases, which decides whose code writes the relations.

    Our mixin does, unless the project has overridden a hook that only drf-writable-nested calls.
    """
    if not any(map(is_legacy, classes)):
        return classes
    theirs = [Bridge, Linking, *_nested_bases(classes)]
    # A nested serializer already does what compat's classes and UniqueFieldsMixin add.
    order = [base for base in classes if not is_legacy(base) and base not in theirs]
    at = order.index(mixin if _overrides_hooks(classes) else ModelSerializer)
    return [*order[:at], *(theirs if _nested_bases(classes) else ()), *order[at:]]
