"""Make DRF's related fields find all their rows in one query.

A field keeps its own code and its own errors. Only ``get()`` on its queryset changes.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, cast

from django.core.exceptions import ObjectDoesNotExist
from django.db.models import Manager, Model, QuerySet
from rest_framework.exceptions import ValidationError
from rest_framework.relations import PrimaryKeyRelatedField, RelatedField

from nested_crud.classes import adapt, original_class, overrides
from nested_crud.engine import messages
from nested_crud.engine.reading import find_ids, fingerprint
from nested_crud.engine.schema import (
    MalformedKeyError,
    ModelClass,
    Query,
    can_look_up_together,
    columns_of,
    is_soft_deleted,
    key_fields,
    key_names,
    label,
    parse_key,
    parse_value,
)
from nested_crud.serializers.declaration.fields import (
    AnyRelatedField,
    reads_as_stock,
    stock_related_class,
)
from nested_crud.serializers.declaration.serializers import SerializerRelation
from nested_crud.serializers.errors import detail_of
from nested_crud.serializers.fields import AnyField, Handler

#: The look-ups of the running validation.
lookups: ContextVar[Mapping[AnyField, "Lookup"]] = ContextVar("nested_crud_lookups")


class ByKey(NamedTuple):
    """A primary key, sent to a field that may expect a slug or a URL."""

    raw: Any


class LookingUp(RelatedField):  # type: ignore[type-arg]
    # Goes first among a related field's bases.

    def get_queryset(self) -> Any:
        lookup = lookups.get({}).get(self)
        return lookup.queryset(super().get_queryset) if lookup else super().get_queryset()

    def to_internal_value(self, data: Any) -> Any:
        lookup = lookups.get({}).get(self)
        own = super().to_internal_value
        return lookup.value(data, own) if lookup else own(data)


class Answered(QuerySet):  # type: ignore[type-arg]
    # Goes first among a queryset's bases. A filtered copy has no answer, and asks the database.

    _answer: Callable[[str, Any], Any] | None = None

    def get(self, *args: Any, **lookup: Any) -> Any:
        name = next(iter(lookup)) if len(lookup) == 1 and not args else None
        if self._answer and name and (name == "pk" or name in columns_of(self.model)):
            return self._answer(name, lookup[name])
        return super().get(*args, **lookup)


class Lookup:
    """The rows of one related field, during one validation."""

    def __init__(self, declared: SerializerRelation, field: AnyRelatedField, db: str) -> None:
        self.declared, self.db = declared, db
        self._stock, self._is_stock = stock_related_class(field), reads_as_stock(field)
        self._varies = overrides(original_class(type(field)), RelatedField, "get_queryset")
        self.field = adapt(field, LookingUp)
        #: The values that the payload holds for this field, and that are not looked up yet.
        self.expected: list[Any] = []
        #: While DRF's code runs over the expected values: what it asks for, by column.
        self._asked: dict[str, list[Any]] | None = None
        self._last: tuple[object, Query] | None = None
        self._found: dict[tuple[object, str], dict[Any, list[Model]]] = {}

    def value(self, raw: Any, own: Handler) -> Any:
        """An instance, or an object that holds just an id, is a reference by key too."""
        model = self.declared.kind.target
        if self._is_stock and isinstance(raw, Model):
            raw = ByKey(raw)
        elif self._is_stock and isinstance(raw, Mapping) and len(raw) == 1:
            name, key = next(iter(raw.items()))
            raw = ByKey(key) if name in key_names(model) else raw
        if type(raw) is not ByKey or self._stock is PrimaryKeyRelatedField:
            return own(raw.raw if type(raw) is ByKey else raw)
        try:
            return self.field.get_queryset().get(pk=raw.raw)
        except (ObjectDoesNotExist, ValueError) as error:
            is_malformed = isinstance(error, ValueError)
            message = messages.MALFORMED_KEY if is_malformed else messages.NOT_FOUND
        raise ValidationError(detail_of(message.format(model=label(model))))

    def queryset(self, own: Callable[[], Any]) -> Any:
        """The field's queryset, which the project's code may change from row to row."""
        is_fixed = not self._varies or self._asked is not None
        if self._last and is_fixed and self._last[0] is self.field.queryset:
            return self._last[1]
        if not isinstance(rows := own(), QuerySet | Manager):
            return rows
        rows = rows.using(self.db)
        if self.declared.options.queryset is not None:
            rows = rows.filter(pk__in=self.declared.nameable(self.db).order_by().values("pk"))
        answered = adapt(rows.all(), Answered)
        answered._answer = partial(self._get, rows, fingerprint(rows))
        self._last = (self.field.queryset, answered)
        return answered

    def _get(self, queryset: Query, sql: object, name: str, raw: object) -> Model | None:
        model = queryset.model
        value = parse_key(model, raw) if name == "pk" else parse_value(columns_of(model)[name], raw)
        if self._asked is not None:
            self._asked.setdefault(name, []).append(value)
            return None
        found = self._found.setdefault((sql, name), {})
        # The project's own code may have made the row since it was looked for in vain.
        if value not in found or not (found[value] or self._is_stock):
            is_batched = can_look_up_together(queryset, _columns(model, name))
            wanted = self._ask_ahead() if is_batched else {}
            wanted.setdefault(name, []).append(value)
            for column, values in wanted.items():
                self._found.setdefault((sql, column), {}).update(_load(queryset, column, values))
        rows = [row for row in found[value] if self._may_link(row)]
        if len(rows) != 1:
            raise MalformedKeyError if rows else model.DoesNotExist
        return rows[0]

    def _ask_ahead(self) -> dict[str, list[Any]]:
        """Learn what the expected values will ask for, by letting DRF's own code ask."""
        asked = self._asked = {}
        distinct = {raw if type(raw) in (int, str) else (id(raw),): raw for raw in self.expected}
        try:
            for raw in distinct.values() if self._stock else ():
                with suppress(ValidationError, ValueError):
                    self.value(raw, partial(cast(Any, self._stock).to_internal_value, self.field))
        finally:
            self.expected, self._asked = [], None
        return asked

    def _may_link(self, row: Model) -> bool:
        declared = self.declared
        kind, parent = declared.kind, declared.owner.serializer.instance
        if is_soft_deleted(row):
            # A key that already refers to a soft-deleted row may be sent back as it is.
            key = kind.local_key
            held = getattr(parent, key.attname, None) if key else None
            return key is not None and held == getattr(row, key.target_field.attname)
        if not kind.exclusive or declared.adopts or not kind.holders([row], self.db):
            return True
        everyone = declared.visible(self.db)
        return isinstance(parent, Model) and bool(kind.linked_rows([parent], everyone, [row])[0])


def _columns(model: ModelClass, name: str) -> list[Any]:
    return list(key_fields(model)) if name == "pk" else [columns_of(model)[name]]


def _load(queryset: Query, name: str, values: list[Any]) -> dict[Any, list[Model]]:
    names = [field.attname for field in _columns(queryset.model, name)]
    wanted = [value if len(names) > 1 else (value,) for value in values]
    return dict(zip(values, find_ids(queryset, names, wanted), strict=True))
