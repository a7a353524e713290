"""Judge uniqueness on the final state, and find the values that change hands on the way."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from django.db.models import Max, Model, UniqueConstraint

from nested_crud.engine import messages
from nested_crud.engine.equality import Equality
from nested_crud.engine.errors import Message, Problem
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, Ref
from nested_crud.engine.queries import select_terms
from nested_crud.engine.schema.batching import has_stock_pre_save
from nested_crud.engine.schema.columns import Field, is_expression, verbose_name
from nested_crud.engine.schema.constraints import (
    UniqueRule,
    is_deferred,
    own_error_message,
    rules,
)
from nested_crud.engine.schema.conventions import is_soft_deleted, soft_delete_field
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.tree import WantedRow

Key = tuple[Any, ...]


class Handover(NamedTuple):
    """`taker` gets a unique value that `holder` has now."""

    rule: UniqueRule
    holder: PlannedRow
    taker: PlannedRow


class _UnknownValueError(Exception):
    pass


class Claims:
    """The keys that one write takes and gives up under one rule."""

    def __init__(
        self, rule: UniqueRule, rows: PlannedRows, equality: Equality, *, final: bool
    ) -> None:
        self.rule, self.rows, self.equality, self.final = rule, rows, equality, final
        #: By the key under which the database finds them equal: the row, and its own spelling.
        self.taken: dict[Key, tuple[PlannedRow, Key]] = {}
        self.given_up: dict[Key, PlannedRow] = {}
        self.twins: list[PlannedRow] = []

    def add(self, rows: Iterable[PlannedRow]) -> None:
        names = {field.attname for field in self.rule.fields}
        rows = [
            r for r in rows if r.stored is None or r.removal == "delete" or names & r.values.keys()
        ]
        spelled = list(map(self._final_key, rows))
        keys = self._comparable([*spelled, *(self._stored_key(row.stored) for row in rows)])
        for row, spelling, new, old in zip(rows, spelled, keys, keys[len(rows) :], strict=False):
            if old is not None and new != old:
                self.given_up[old] = row
            if spelling is None or new is None or new == old:
                continue
            if new in self.taken:
                self.twins.append(row)
            else:
                self.taken[new] = (row, spelling)

    def _comparable(self, keys: list[Key | None]) -> list[Key | None]:
        found = iter(self.equality.keys(self.rule.terms, [key for key in keys if key]))
        return [key and next(found) for key in keys]

    def _stored_key(self, row: Model | None) -> Key | None:
        if row is None:
            return None
        return self.rule.key({f.attname: getattr(row, f.attname) for f in self.rule.fields})

    def _final_key(self, row: PlannedRow) -> Key | None:
        if row.removal == "delete" or self._is_waived(row):
            return None
        try:
            return self.rule.key({f.attname: self._final_value(row, f) for f in self.rule.fields})
        except _UnknownValueError:
            return None

    def _is_waived(self, row: PlannedRow) -> bool:
        return row.stored is None and is_waived(self.rule, row) and row.own_code is not None

    def _final_value(self, row: PlannedRow, field: Field) -> Any:
        if field.generated:
            raise _UnknownValueError
        if field.attname in row.values:
            value = row.values[field.attname]
            is_object = row.stored is None and row.wanted and row.wanted.instance is not None
            if is_object and value in (None, "") and not self._keeps_default(row, field):
                raise _UnknownValueError  # The model's own code may fill it in.
        elif row.stored is not None:
            return getattr(row.stored, field.attname)
        elif (field.has_default() and callable(field.default)) or not self._keeps_default(
            row, field
        ):
            raise _UnknownValueError
        else:
            value = field.get_default()
        if is_expression(value):
            raise _UnknownValueError
        return value

    def _keeps_default(self, row: PlannedRow, field: Field) -> bool:
        """Whether a column that nothing has set so far will still hold its default when saved."""
        is_clock = getattr(field, "auto_now", False) or getattr(field, "auto_now_add", False)
        if field.primary_key or is_clock:
            return False
        if field is soft_delete_field(row.model):
            return True
        # Until save(), the caller may still pass values for fields that a client cannot send.
        is_settled = self.final or bool(row.declaration and field.name in row.declaration.names)
        is_plain = self.rows.has_plain_attributes(row.model) and has_stock_pre_save(field)
        return is_settled and is_plain and not self.rows.meets_own_code(row)

    def handovers(self) -> Iterator[Handover]:
        for key, holder in () if is_deferred(self.rule.constraint) else self.given_up.items():
            if key in self.taken:
                yield Handover(self.rule, holder, self.taken[key][0])

    def problems(self) -> Iterator[Problem]:
        for row in self.twins:
            yield self._problem(row, messages.TWINS)
        wanted = [spelling for key, (_, spelling) in self.taken.items() if key not in self.given_up]
        holders = list(self._holders([key for key in wanted if Ref not in map(type, key)]))
        evictions: dict[Field, list[tuple[Model, PlannedRow]]] = {}
        keys = self._comparable(list(map(self._stored_key, holders)))
        for holder, key in zip(holders, keys, strict=True):
            if key is None or key not in self.taken or key in self.given_up:
                continue
            known, taker = self.rows.find(holder), self.taken[key][0]
            is_removed = is_soft_deleted(holder) or bool(known and known.removal)
            if is_removed and (field := _column_to_vacate(self.rule, taker)):
                evictions.setdefault(field, []).append((holder, taker))
            else:
                del self.taken[key]
                message = messages.TAKEN_BY_DELETED if is_removed else messages.TAKEN
                yield self._problem(taker, message)
        for field, pairs in evictions.items():
            self.add(_evict(self.rows, field, pairs))

    def _holders(self, keys: list[Key]) -> Iterator[Model]:
        """The stored rows that hold any of these keys, and perhaps some others."""
        if not keys:
            return iter(())
        rule, queryset = self.rule, all_rows(self.rule.model, self.rows.db)
        queryset = queryset.filter(rule.constraint.condition) if rule.applies else queryset
        return select_terms(queryset, rule.terms, keys)

    def _problem(self, row: PlannedRow, message: Message) -> Problem:
        wanted, fields = row.origin, [term.field for term in self.rule.terms]
        if isinstance(wanted, WantedRow) and wanted.via and row.stored is None:
            is_named = wanted.key is not None and self.rule.is_primary
            if is_named or wanted.match_on == tuple(field.attname for field in fields):
                # The row exists, but not for this relation, which must look like not existing.
                name = wanted.key if is_named else row.values[wanted.match_on[0]]
                return wanted.problem_at_key(wanted.via.declared.not_found(name))
        own = self._own_message(row, fields) if message is not messages.TAKEN_BY_DELETED else None
        names = ", ".join(str(field.verbose_name) for field in fields)
        message = own or message.format(model=verbose_name(row.model), fields=names)
        return row.problem_at(message, fields[0].name if len(fields) == 1 else None)

    def _own_message(self, row: PlannedRow, fields: list[Field]) -> Message | None:
        names, constraint = frozenset(field.name for field in fields), self.rule.constraint
        if row.declaration and names in row.declaration.unique_messages:
            return row.declaration.unique_messages[names]
        default = UniqueConstraint.default_violation_error_message
        if constraint and constraint.violation_error_message != default:
            code = constraint.violation_error_code or "unique"
            return Message(constraint.get_violation_error_message(), code)
        text = own_error_message(fields[0], "unique") if len(fields) == 1 else None
        if text:
            labels = {"model_name": verbose_name(row.model), "field_label": fields[0].verbose_name}
            return Message(text, "unique").format(**labels)
        return row.declaration.taken(fields) if row.declaration else None


def is_waived(rule: UniqueRule, row: PlannedRow) -> bool:
    """Whether the door leaves this rule to a new row's own code."""
    name = rule.terms[0].field.name if len(rule.terms) == 1 else "*"
    return row.wanted is not None and name in row.wanted.declaration.waived


def settle_unique(
    rows: PlannedRows,
    equality: Equality,
    *,
    final: bool,
    is_open: Callable[[UniqueRule, PlannedRow], bool] | None = None,
) -> list[Handover]:
    """Add the problems to `rows`, and return the values that change hands.

    With `is_open`, a rule is judged only if that function holds for one of its rows.
    """
    subjects: dict[UniqueRule, list[PlannedRow]] = {}
    for model, group in rows.by_model().items():
        for rule in () if model._meta.auto_created else rules(model):
            subjects.setdefault(rule, []).extend(group)
    handovers: list[Handover] = []
    for rule, group in subjects.items():
        if is_open is None or any(is_open(rule, row) for row in group):
            claims = Claims(rule, rows, equality, final=final)
            claims.add(group)
            rows.problems += claims.problems()
            handovers += claims.handovers()
    return handovers


def _column_to_vacate(rule: UniqueRule, taker: PlannedRow) -> Field | None:
    """A position or parent key is set by the nesting, so a client could not choose another."""
    if taker.declared is None:
        return None
    if taker.declared.order in rule.fields:
        return taker.declared.order
    keys = [key for key in taker.declared.kind.remote_keys if key.null and rule.nulls_distinct]
    return keys[0] if taker.declared.kind.in_place and rule.fields == tuple(keys) else None


def _evict(
    rows: PlannedRows, field: Field, pairs: list[tuple[Model, PlannedRow]]
) -> list[PlannedRow]:
    """Free each soft-deleted row's value for the live row that needs it.

    The deleted row gets no key, or a position past all others.
    """
    last = 0
    if not field.is_relation:
        stored = all_rows(field.model, rows.db).aggregate(last=Max(field.name))["last"]
        wanted = (r.values.get(field.attname) for r in rows if issubclass(r.model, field.model))
        last = max(value for value in (stored, *wanted) if value is not None)
    evicted = [rows.of(holder, taker.origin) for holder, taker in pairs]
    for step, (row, (_, taker)) in enumerate(zip(evicted, pairs, strict=True), 1):
        rows.force(row, field, None if field.is_relation else last + step, taker.origin)
        row.implied = False  # A deletion may have been going to set one of its keys anyway.
    return evicted
