"""Judge uniqueness on the final state, and find the values that change hands on the way."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from django.db.models import Model, UniqueConstraint

from nested_crud.engine import messages
from nested_crud.engine.errors import Message, Problem
from nested_crud.engine.planning.eviction import column_to_vacate, evict
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, Ref
from nested_crud.engine.queries import all_rows, select_any
from nested_crud.engine.schema.batching import fills_itself, why_row_by_row
from nested_crud.engine.schema.columns import Field, label
from nested_crud.engine.schema.constraints import UniqueRule, rules
from nested_crud.engine.schema.conventions import is_soft_deleted, soft_delete_field
from nested_crud.engine.sql.comparing import folder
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

    def __init__(self, rule: UniqueRule, rows: list[PlannedRow], db: str, *, final: bool) -> None:
        self.rule = rule
        self.db = db
        self.final = final
        self.fold = folder([term.field for term in rule.terms], db)
        self.taken: dict[Key, tuple[PlannedRow, Key]] = {}
        self.twins: list[PlannedRow] = []
        self.given_up: dict[Key, PlannedRow] = {}
        names = {field.attname for field in rule.fields}
        for row in rows:
            if row.stored is None or row.fate == "delete" or not names.isdisjoint(row.values):
                self._add(row)

    def _add(self, row: PlannedRow) -> None:
        if row.stored is None and row.wanted and row.wanted.own_code:
            terms = self.rule.terms
            if (terms[0].field.name if len(terms) == 1 else "*") in row.wanted.declaration.waived:
                return
        old = None if row.stored is None else self._stored_key(row.stored)
        try:
            new = None if row.fate == "delete" else self._final_key(row)
        except _UnknownValueError:
            new = None
        folded = None if new is None else self.fold(new)
        if folded == old:
            return
        if old is not None:
            self.given_up[old] = row
        if new is not None and folded is not None:
            if folded in self.taken:
                self.twins.append(row)
            else:
                self.taken[folded] = (row, new)

    def _stored_key(self, instance: Model) -> Key | None:
        key = self.rule.key({f.attname: getattr(instance, f.attname) for f in self.rule.fields})
        return None if key is None else self.fold(_hashable(key))

    def _final_key(self, row: PlannedRow) -> Key | None:
        key = self.rule.key({f.attname: self._final_value(row, f) for f in self.rule.fields})
        return None if key is None else _hashable(key)

    def _final_value(self, row: PlannedRow, field: Field) -> Any:
        if field.generated:
            raise _UnknownValueError
        if field.attname in row.values:
            value = row.values[field.attname]
        elif row.stored is not None:
            return getattr(row.stored, field.attname)
        elif callable(field.default) or not self._keeps_default(row, field):
            raise _UnknownValueError
        else:
            value = field.get_default()
        if hasattr(value, "resolve_expression"):
            raise _UnknownValueError
        return value

    def _keeps_default(self, row: PlannedRow, field: Field) -> bool:
        """Whether a column that nothing has set so far will still hold its default when saved."""
        if field.primary_key or fills_itself(field):
            return False
        if field is soft_delete_field(row.model):
            return True
        if self.final:
            return why_row_by_row(row) is None
        # Until save(), the caller may still pass values for fields that a client cannot send.
        return (
            bool(row.declaration and field.name in row.declaration.names)
            and why_row_by_row(row) is None
        )

    def handovers(self) -> Iterator[Handover]:
        for key, holder in self.given_up.items():
            if key in self.taken:
                yield Handover(self.rule, holder, self.taken[key][0])

    def problems(self, rows: PlannedRows) -> Iterator[Problem]:
        for row in self.twins:
            yield self._problem(row, messages.TWINS)
        wanted = [
            key
            for folded, (_, key) in self.taken.items()
            if folded not in self.given_up and not any(type(part) is Ref for part in key)
        ]
        evictions: dict[Field, list[tuple[Model, PlannedRow]]] = {}
        for holder in self._holders(wanted):
            key = self._stored_key(holder)
            if key in self.taken and key not in self.given_up:
                known = rows.find(holder)
                is_removed = is_soft_deleted(holder) or bool(known and known.fate)
                taker = self.taken[key][0]
                if is_removed and (field := column_to_vacate(self.rule, taker)):
                    evictions.setdefault(field, []).append((holder, taker))
                else:
                    del self.taken[key]
                    yield self._problem(
                        taker, messages.TAKEN_BY_DELETED if is_removed else messages.TAKEN
                    )
        for field, holders in evictions.items():
            for row in evict(rows, field, holders):
                self._add(row)

    def _holders(self, keys: list[Key]) -> Iterator[Model]:
        if not keys:
            return iter(())
        rule = self.rule
        queryset = all_rows(rule.model, self.db)
        if rule.applies:
            queryset = queryset.filter(rule.constraint.condition)
        names = []
        for index, term in enumerate(rule.terms):
            names.append(f"unique_term_{index}" if term.expression else term.field.attname)
            if term.expression:
                queryset = queryset.alias(**{names[-1]: term.expression})
        plain = [tuple(p.value if isinstance(p, _Opaque) else p for p in key) for key in keys]
        if any(isinstance(part, _Opaque) for key in keys for part in key):
            exact = (queryset.filter(**dict(zip(names, key, strict=True))) for key in plain)
            return (row for one in exact for row in one)
        return select_any(queryset, names, plain)

    def _problem(self, row: PlannedRow, message: Message) -> Problem:
        wanted, fields = row.origin, [term.field for term in self.rule.terms]
        is_named = isinstance(wanted, WantedRow) and wanted.via and wanted.key is not None
        if self.rule.is_primary and isinstance(wanted, WantedRow) and is_named:
            # The row exists, but not for this relation, which must look like not existing.
            return wanted.problem_at_key(messages.NOT_FOUND.format(model=label(row.model)))
        own = self._own_message(row, fields) if message is not messages.TAKEN_BY_DELETED else None
        names = ", ".join(str(field.verbose_name) for field in fields)
        message = own or message.format(model=label(row.model), fields=names)
        return row.problem_at(message, fields[0].name if len(fields) == 1 else None)

    def _own_message(self, row: PlannedRow, fields: list[Field]) -> Message | None:
        names, constraint = frozenset(field.name for field in fields), self.rule.constraint
        if row.declaration and names in row.declaration.unique_messages:
            return row.declaration.unique_messages[names]
        default = UniqueConstraint.default_violation_error_message
        if constraint and constraint.violation_error_message != default:
            code = constraint.violation_error_code or "unique"
            return Message(constraint.get_violation_error_message(), code)
        text = (fields[0]._error_messages or {}).get("unique") if len(fields) == 1 else None
        if text:
            labels = {"model_name": label(row.model), "field_label": fields[0].verbose_name}
            return Message(text, "unique").format(**labels)
        return None


class _Opaque:
    """A list or a JSON object as part of a key."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Opaque) and bool(self.value == other.value)

    def __hash__(self) -> int:
        return len(self.value)


def _hashable(key: Key) -> Key:
    return tuple([_Opaque(part) if isinstance(part, list | dict) else part for part in key])


def claims(rows: PlannedRows, *, final: bool) -> list[Claims]:
    subjects: dict[UniqueRule, list[PlannedRow]] = {}
    for model, group in rows.by_model().items():
        if not model._meta.auto_created:
            for rule in rules(model):
                subjects.setdefault(rule, []).extend(group)
    return [Claims(rule, group, rows.db, final=final) for rule, group in subjects.items()]
