"""Make DRF's related fields find all their rows in one query.

A field keeps its own code and its own errors. Only ``get()`` on its queryset changes.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, cast

from django.core.exceptions import ObjectDoesNotExist
from django.core.exceptions import ValidationError as DjangoValidationError
from django.db.models import Manager, Model, QuerySet
from rest_framework.exceptions import ValidationError
from rest_framework.relations import PrimaryKeyRelatedField, RelatedField

from nested_crud.classes import adapt, original_class
from nested_crud.engine import WantedRelation
from nested_crud.engine.reading import by_key, find_ids, fingerprint, is_filtered
from nested_crud.engine.schema import (
    MalformedKeyError,
    ModelClass,
    Query,
    can_look_up_together,
    columns_of,
    has_own_rows,
    is_soft_deleted,
    key_fields,
    key_names,
    parse_key,
    parse_value,
)
from nested_crud.overrides import overrides
from nested_crud.serializers.declaration.fields import (
    AnyRelatedField,
    reads_as_stock,
    stock_related_class,
)
from nested_crud.serializers.declaration.serializers import SerializerRelation
from nested_crud.serializers.declaration.wording import said_by
from nested_crud.serializers.errors import detail_of
from nested_crud.serializers.fields import LID, AnyField, Handler
from nested_crud.serializers.input.labels import Labels, is_reference, stand_in
from nested_crud.serializers.input.sent import SentRow, reference_in
from nested_crud.serializers.messages import BAD_LABEL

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
        if (lookup := lookups.get({}).get(self)) is None:
            return super().to_internal_value(data)
        known = lookup.known(data)
        if known is None or data not in known:
            row = lookup.value(data, super().to_internal_value)
            if known is None or row is None or row._state.adding or is_soft_deleted(row):
                return row
            known[data] = row
        return known[data]


def _answered(rows: Query, answer: Callable[[str, Any], Any]) -> Query:
    """A copy whose ``get()`` of one column asks `answer`. Copies of it ask the database."""

    def get(*args: Any, **lookup: Any) -> Any:
        name = next(iter(lookup)) if len(lookup) == 1 and not args else None
        if name and (name == "pk" or name in columns_of(rows.model)):
            return answer(name, lookup[name])
        return rows.get(*args, **lookup)

    answered = rows.all()
    vars(answered)["get"] = get
    return answered


@contextmanager
def matching(field: AnyField) -> Iterator[None]:
    """Within this block a related field finds any of its rows. Validation judges the link later."""
    lookup = lookups.get({}).get(field)
    if lookup:
        lookup.is_matching = True
    try:
        yield
    finally:
        if lookup:
            lookup.is_matching = False


class Lookup:
    """The rows of one related field, during one validation."""

    def __init__(
        self, declared: SerializerRelation, field: AnyRelatedField, labels: Labels
    ) -> None:
        self.declared, self.labels = declared, labels
        self.loader, self.db = labels.loader, labels.loader.db
        #: The rows whose links decide what they may name, and are not read yet.
        self._parents: list[SentRow] = []
        self._limits: dict[object, Query] = {}
        self._stock, self._is_stock = stock_related_class(field), reads_as_stock(field)
        self._varies = overrides(original_class(type(field)), RelatedField, "get_queryset")
        self.field = adapt(field, LookingUp)
        is_by_parent = declared.is_fenced or declared.kind.exclusive or bool(declared.limit)
        self._is_alike = self._is_stock and not (self._varies or is_by_parent)
        #: The keys of the rows found so far that are within `limit_choices_to`.
        self._allowed: set[Any] = set()
        self._known: tuple[object, dict[Any, Model]] = (None, {})
        #: The values that the payload holds for this field, and that are not looked up yet.
        self.expected: list[Any] = []
        #: While DRF's code runs over the expected values: what it asks for, by column.
        self._asked: dict[str, list[Any]] | None = None
        #: True while a value is read to match its row by, before that row is in validation.
        self.is_matching = False
        self._last: tuple[object, Query] | None = None
        self._found: dict[tuple[object, str], dict[Any, list[Model]]] = {}

    def expect(self, parent: SentRow, values: list[Any]) -> None:
        self.expected += values
        self._parents.append(parent)

    def known(self, raw: object) -> dict[Any, Model] | None:
        """The rows found so far by their ids as sent, where an id means the same for every row."""
        if not self._is_alike or type(raw) not in (int, str) or self.labels.temporary:
            return None
        if self._known[0] is not self.field.queryset:
            self._known = (self.field.queryset, {})
        return self._known[1]

    def value(self, raw: Any, own: Handler) -> Any:
        """An instance, or an object that holds just an id or a label, is a reference by key too."""
        declared, is_by_key = self.declared, type(raw) is ByKey
        raw = raw.raw if is_by_key else raw
        if declared.id_keys and is_reference(raw):
            if self._asked is not None or self.is_matching:
                return None
            raw, is_by_key = self._labelled(raw), True
            if reference_in(raw):
                return raw
            raw = getattr(raw, declared.id_name)
        elif self._is_stock and isinstance(raw, Model):
            is_row = declared.lookup and isinstance(raw, declared.kind.target)
            raw, is_by_key = getattr(raw, declared.id_name) if is_row else raw, True
        elif self._is_stock and isinstance(raw, Mapping) and len(raw) == 1:
            names = ("id", declared.id_name) if declared.lookup else key_names(declared.model)
            if (name := next(iter(raw))) in names:
                raw, is_by_key = raw[name], True
        is_pk_field = self._stock is PrimaryKeyRelatedField
        if not (declared.lookup if is_pk_field else is_by_key):
            return own(raw)
        row = self._by_id(raw)
        # A field with code of its own knows its rows by primary key.
        return row if self._is_stock or row is None or reference_in(row) else own(row.pk)

    def _by_id(self, raw: object) -> Any:
        try:
            return self.field.get_queryset().get(**{self.declared.id_name: raw})
        except ObjectDoesNotExist:
            message = self.declared.not_found(raw)
        except (ValueError, TypeError, DjangoValidationError):
            code = None if self._stock is PrimaryKeyRelatedField else "invalid"
            message = said_by(self.field, "incorrect_type", code, data_type=type(raw).__name__)
        raise ValidationError(detail_of(message))

    def _labelled(self, raw: Mapping[str, Any]) -> Model:
        """The stored row with this label, or a stand-in for the new one."""
        sent = self._reference(raw)
        sent.refers, sent.known_as = self.labels.label(raw[LID], sent), raw[LID]
        wrong = self.loader.wrong_label(self.declared, sent.refers) if sent.refers else BAD_LABEL
        if wrong or sent.refers is None:
            raise ValidationError(detail_of(wrong or BAD_LABEL))
        sent.stands_for = target = self.loader.labelled[sent.refers]
        return stand_in(sent) if target.stored is None else target.stored

    def _reference(self, raw: object) -> SentRow:
        sent = SentRow(self.declared, None, raw)
        sent.via = WantedRelation(self.declared, self._parent, (self.declared.name,))
        rows = self.field.get_queryset()
        if isinstance(rows, QuerySet) and (is_filtered(rows) or has_own_rows(rows.model)):
            sent.within = self._limits.setdefault(fingerprint(rows), rows.all())
        return sent

    @property
    def _parent(self) -> SentRow:
        return self.labels.rows[self.declared.owner.serializer]

    def queryset(self, own: Callable[[], Any]) -> Any:
        """The field's queryset, which the project's code may change from row to row."""
        is_fixed = not self._varies or self._asked is not None
        if self._last and is_fixed and self._last[0] is self.field.queryset:
            return self._last[1]
        if not isinstance(rows := own(), QuerySet | Manager):
            return rows
        rows = rows.using(self.db)
        if self.declared.options.queryset is not None:
            rows = rows.filter(pk__in=self.declared.findable(self.db).order_by().values("pk"))
        answered = _answered(rows, partial(self._get, rows, fingerprint(rows)))
        self._last = (self.field.queryset, answered)
        return answered

    def _get(self, queryset: Query, sql: object, name: str, raw: object) -> Model | None:
        model = queryset.model
        if (
            self._asked is None
            and not self.is_matching
            and (target := self._with_temporary_id(name, raw))
        ):
            if target.stored is None:
                sent = self._reference(raw)
                sent.refer_to(target, raw)
                return stand_in(sent)
            name, raw = "pk", target.stored.pk  # It has been found by its values.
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
                loaded = _load(queryset, column, values)
                self._found.setdefault((sql, column), {}).update(loaded)
                if self.declared.limit:
                    keys = [row.pk for rows in loaded.values() for row in rows]
                    self._allowed.update(by_key(self.declared.within_limit(self.db), keys))
        rows = [row for row in found[value] if self.is_matching or self._may_link(row)]
        may_be_new = not (rows or self.is_matching) and self.labels.sends(model)
        if may_be_new and len(columns := _columns(model, name)) == 1:
            sent = self._reference(raw)
            if self.labels.refer_by_key(sent, columns[0], value):
                return stand_in(sent)
        if len(rows) != 1:
            raise MalformedKeyError if rows else model.DoesNotExist
        return rows[0]

    def _with_temporary_id(self, name: str, raw: object) -> SentRow | None:
        """The row that has this id as its label, unless a row with that id is linked already."""
        if name != self.declared.id_name or not self.labels.temporary:
            return None
        target = self.labels.with_temporary_id(self.declared.model, raw, self._parent)
        linked = self._linked_rows().values() if target else ()
        return (
            None if any(str(getattr(one.instance, name)) == str(raw) for one in linked) else target
        )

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
        declared, kind = self.declared, self.declared.kind
        if is_soft_deleted(row):
            # A key that already refers to a soft-deleted row may be sent back as it is.
            key, parent = kind.local_key, declared.owner.serializer.instance
            held = getattr(parent, key.attname, None) if key else None
            return key is not None and held == getattr(row, key.target_field.attname)
        if declared.limit and row.pk not in self._allowed:
            return self._is_linked(row)
        if declared.is_fenced:
            return self._is_linked(row) or self.loader.reaches(declared, self._parent, row)
        is_free = not kind.exclusive or declared.adopts or not kind.holders([row], self.db)
        return is_free or self._is_linked(row)

    def _is_linked(self, row: Model) -> bool:
        return row.pk in self._linked_rows()

    def _linked_rows(self) -> Mapping[Any, Any]:
        """The rows that the row in validation has now, by key."""
        parents, self._parents = [*self._parents, self._parent], []
        stored = [parent.stored for parent in parents if parent.stored is not None]
        linked, own = self.loader.linked(self.declared, stored), self._parent.stored
        return {} if own is None else linked[own.pk]


def _columns(model: ModelClass, name: str) -> list[Any]:
    return list(key_fields(model)) if name == "pk" else [columns_of(model)[name]]


def _load(queryset: Query, name: str, values: list[Any]) -> dict[Any, list[Model]]:
    names = [field.attname for field in _columns(queryset.model, name)]
    wanted = [value if len(names) > 1 else (value,) for value in values]
    return dict(zip(values, find_ids(queryset, names, wanted), strict=True))
