"""Make DRF's related fields find all their rows in one query."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from django.core.exceptions import EmptyResultSet
from django.db.models import IntegerField, Model, QuerySet
from rest_framework.exceptions import ValidationError
from rest_framework.relations import (
    HyperlinkedRelatedField,
    PrimaryKeyRelatedField,
    RelatedField,
    SlugRelatedField,
)

from nested_crud.engine import messages
from nested_crud.engine.errors import Message
from nested_crud.engine.queries import select_any
from nested_crud.engine.schema.columns import Query, columns, key_fields, label, overrides
from nested_crud.engine.schema.conventions import is_soft_deleted, soft_delete_field
from nested_crud.engine.schema.keys import MalformedKeyError, key_names, parse_key, parse_value
from nested_crud.engine.sql.comparing import folder
from nested_crud.serializers.errors import detail_of

if TYPE_CHECKING:
    from nested_crud.serializers.declaration.relations import SerializerRelation

_STOCK = (PrimaryKeyRelatedField, SlugRelatedField, HyperlinkedRelatedField)


class ByKey(NamedTuple):
    """A primary key, sent to a field that may expect a slug or a URL."""

    raw: Any


class Lookup:
    """The field keeps its own code and its own errors. Only ``get()`` on its queryset changes."""

    def __init__(self, field: Any, slot: SerializerRelation) -> None:
        self.field = field
        self.slot = slot
        self.db: str | None = None
        self._stock: Any = next((cls for cls in _STOCK if isinstance(field, cls)), None)
        self.is_stock = bool(self._stock) and not overrides(
            type(field), self._stock, "to_internal_value"
        )
        #: Whether it can be given a primary key without passing over code of the project's own.
        self.takes_keys = self.is_stock or self._stock is PrimaryKeyRelatedField
        self._varies = overrides(type(field), RelatedField, "get_queryset")
        self._is_same_for_all = self.is_stock and not self._varies and not slot.kind.exclusive
        self._own_queryset = field.get_queryset
        self._own_value = field.to_internal_value
        field.get_queryset = self._queryset
        field.to_internal_value = self._value

    def begin(self, db: str) -> None:
        self.db = db
        self._expected: list[Any] = []
        self._expects_more = False
        self._asked: dict[str, list[Any]] | None = None
        self._rows: dict[tuple[Any, str], dict[Any, list[Model]]] = {}
        self._answers: dict[Any, Model] = {}
        self._batched: Any = None
        self._fixed: Query | None = None

    def end(self) -> None:
        self.begin("")
        self.db = None

    def expect(self, values: list[Any]) -> None:
        self._expected += values
        self._expects_more = True

    def _value(self, raw: Any) -> Any:
        if self.db is None:
            return self._own_value(raw)
        if self._expects_more:
            self._expects_more = False
            self._answer_numbers()
        is_plain = type(raw) in (int, str)
        if is_plain and raw in self._answers:
            return self._answers[raw]
        raw = self._unwrapped(raw)
        row = self._by_key(raw.raw) if type(raw) is ByKey else self._own_value(raw)
        if is_plain and self._is_same_for_all and not is_soft_deleted(row):
            self._answers[raw] = row
        return row

    def _answer_numbers(self) -> None:
        """Where all values are numbers for an integer key, DRF's code has nothing to add."""
        is_by_key = self._stock is PrimaryKeyRelatedField and self.field.pk_field is None
        are_numbers = set(map(type, self._expected)) <= {int, type(None)}
        if not (self._is_same_for_all and is_by_key and are_numbers):
            return
        queryset = self._queryset()
        is_whole = isinstance(queryset, QuerySet) and not queryset.query.is_sliced
        if not (is_whole and isinstance(queryset.model._meta.pk, IntegerField)):
            return
        keys, self._expected = [key for key in set(self._expected) if key is not None], []
        found = self._rows.setdefault(("", "pk"), {})
        found.update(_load(queryset, "pk", [key for key in keys if key not in found]))
        may_be_hidden = soft_delete_field(queryset.model) is not None
        for key in keys:
            if found[key] and not (may_be_hidden and is_soft_deleted(found[key][0])):
                self._answers[key] = found[key][0]

    def _unwrapped(self, raw: Any) -> Any:
        """An instance, or an object that holds just an id, is a reference by key too."""
        if self.is_stock and isinstance(raw, Model):
            raw = ByKey(raw)
        elif self.is_stock and isinstance(raw, Mapping) and len(raw) == 1:
            name, key = next(iter(raw.items()))
            raw = ByKey(key) if name in key_names(self.slot.kind.target) else raw
        is_own_kind = type(raw) is ByKey and self._stock is PrimaryKeyRelatedField
        return raw.raw if is_own_kind else raw

    def _by_key(self, raw: Any) -> Any:
        model = self.slot.kind.target
        try:
            return self._queryset().get(pk=raw)
        except model.DoesNotExist:  # type: ignore[attr-defined]
            message: Message = messages.NOT_FOUND
        except ValueError:
            message = messages.MALFORMED_KEY
        raise ValidationError(detail_of(message.format(model=label(model))))

    def _queryset(self) -> Any:
        if self._is_fixed():
            return self._fixed
        queryset = self._own_queryset()
        if self.db is None or not hasattr(queryset, "using"):
            return queryset
        queryset, declared = queryset.using(self.db), self.slot.declared
        if declared.options.queryset is not None:
            queryset = queryset.filter(pk__in=declared.nameable(self.db).order_by().values("pk"))
        queryset.get = lambda *args, **lookup: self._get(queryset, args, lookup)
        self._fixed = queryset
        return queryset

    def _is_fixed(self) -> bool:
        return (
            self.db is not None
            and self._fixed is not None
            and (not self._varies or self._asked is not None)
        )

    def _get(self, queryset: Query, args: Any, lookup: dict[str, Any]) -> Any:
        model = queryset.model
        name, raw = next(iter(lookup.items()), ("", None))
        if args or len(lookup) != 1 or (name != "pk" and name not in columns(model)):
            return None if self._asked is not None else queryset.all().get(*args, **lookup)
        value = parse_key(model, raw) if name == "pk" else parse_value(columns(model)[name], raw)
        if self._asked is not None:
            self._asked.setdefault(name, []).append(value)
            return None
        rows = [row for row in self._find(queryset, name, value) if self._may_link(row)]
        if len(rows) > 1:
            raise MalformedKeyError
        if not rows:
            raise model.DoesNotExist
        return rows[0]

    def _find(self, queryset: Query, name: str, value: Any) -> list[Model]:
        # A get_queryset() of the project's own may answer differently from row to row.
        sql = _sql(queryset) if self._varies else ""
        found = self._rows.setdefault((sql, name), {})
        if value not in found:
            self._batched = sql if self._batched is None else self._batched
            wanted = self._drain() if sql == self._batched else {}
            wanted.setdefault(name, []).append(value)
            for column, values in wanted.items():
                self._rows.setdefault((sql, column), {}).update(_load(queryset, column, values))
        return found[value]

    def _drain(self) -> dict[str, list[Any]]:
        """Learn what the expected values will ask for, by letting DRF's own code ask."""
        asked = self._asked = {}
        try:
            distinct = {
                raw if type(raw) in (int, str) else (id(raw),): raw for raw in self._expected
            }
            for raw in map(self._unwrapped, distinct.values()):
                with suppress(ValidationError, ValueError):
                    if type(raw) is ByKey:
                        self._by_key(raw.raw)
                    elif self._stock:
                        self._stock.to_internal_value(self.field, raw)
        finally:
            self._expected, self._asked = [], None
        return asked

    def _may_link(self, row: Model) -> bool:
        kind, parent = self.slot.kind, self.slot.owner.serializer.instance
        if is_soft_deleted(row):
            # A key that already refers to a soft-deleted row may be sent back as it is.
            key = kind.local_key
            held = getattr(parent, key.attname, None) if key else None
            return key is not None and held == getattr(row, key.target_field.attname)
        if (
            kind.exclusive
            and not self.slot.declared.options.adopt
            and kind.holders([row], self.db or "")
        ):
            everyone = self.slot.declared.visible(self.db or "")
            return parent is not None and bool(kind.linked_rows([parent], everyone, [row])[0])
        return True


def _load(queryset: Query, name: str, values: list[Any]) -> dict[Any, list[Model]]:
    fields = key_fields(queryset.model) if name == "pk" else (columns(queryset.model)[name],)
    names, fold = [field.attname for field in fields], folder(fields, queryset.db)
    keys = {value: value if len(names) > 1 else (value,) for value in values}
    index: dict[Any, dict[Any, Model]] = {}
    for row in select_any(queryset.all(), names, keys.values()):
        index.setdefault(fold(tuple([getattr(row, one) for one in names])), {})[row.pk] = row
    return {value: list(index.get(fold(key), {}).values()) for value, key in keys.items()}


def _sql(queryset: Query) -> str:
    try:
        return repr(queryset.query.get_compiler(queryset.db).as_sql())
    except EmptyResultSet:
        return ""
