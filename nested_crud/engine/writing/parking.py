"""Move rows out of the way of those that take their unique values.

Databases check unique indexes row by row, so in a swap one row needs a third value for a moment.
"""

import datetime
import decimal
import secrets
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import count, islice
from typing import Any

from django.db import connections, models

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.planning.uniqueness import Handover
from nested_crud.engine.queries import select_in
from nested_crud.engine.schema.columns import Field, key_columns, value_field
from nested_crud.engine.schema.constraints import UniqueRule
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.updates import Edit, update_rows

_STEPS: dict[type, Any] = {
    models.IntegerField: 1,
    models.FloatField: 1.0,
    models.DecimalField: decimal.Decimal(1),
    models.DateField: datetime.timedelta(days=1),
    models.DurationField: datetime.timedelta(seconds=1),
}
_LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789"


def park(rows: PlannedRows, handovers: Sequence[Handover], plan: PlannedRows) -> list[Handover]:
    """Park the holders. Returns the handovers that no column could be parked for.

    `plan` is the whole write, of which `rows` may be a part.
    """
    by_field: dict[tuple[Field, bool], dict[PlannedRow, None]] = {}
    stuck = []
    for handover in handovers:
        if field := _column_to_park(handover.rule, handover.holder):
            as_null = field.null and handover.rule.nulls_distinct
            by_field.setdefault((field, as_null), {})[handover.holder] = None
        else:
            stuck.append(handover)
    for (field, as_null), holders in by_field.items():
        values: list[Any] = [None] * len(holders)
        if not as_null:
            values = _spare_values(field, len(holders), [*rows, *plan], rows.db)
        edits = [Edit(row.pk, {field.attname: v}) for row, v in zip(holders, values, strict=False)]
        with _dangling_allowed(field, rows.db):
            update_rows(field.model, edits, rows.db)
        for row, value in zip(holders, values, strict=False):
            row.parked = {**row.parked, field: value}
            if row.removal != "delete" and field.attname not in row.values:
                rows.force(row, field, row.get(field.attname))
    return stuck


def _column_to_park(rule: UniqueRule, holder: PlannedRow) -> Field | None:
    fields = [
        term.field
        for term in rule.terms
        if term.field.attname not in key_columns(holder.model)
        and ((term.field.null and rule.nulls_distinct) or _generator(term.field))
    ]
    changing = holder.values or holder.planned.values
    fields.sort(key=lambda one: (one.attname not in changing, not one.null, one.is_relation))
    return fields[0] if fields else None


def _dangling_allowed(field: Field, db: str) -> AbstractContextManager[Any]:
    """A parked foreign key refers to no row. Most databases look only at commit."""
    connection = connections[db]
    if field.is_relation and not connection.features.can_defer_constraint_checks:
        return connection.constraint_checks_disabled()
    return nullcontext()


def _spare_values(field: Field, needed: int, rows: list[PlannedRow], db: str) -> list[Any]:
    """Values that no row holds or will hold."""
    generate = _generator(field)
    taken = {row.values.get(field.attname) for row in rows if issubclass(row.model, field.model)}
    candidates = generate(field, db, taken) if generate else iter(())
    fresh = dict.fromkeys(islice(candidates, needed * 3 + 100))
    held = all_rows(field.model, db).values_list(field.attname, flat=True)
    taken |= set(select_in(held, field.attname, fresh))
    folded = {value.lower() for value in taken if isinstance(value, str)}
    return [value for value in fresh if value not in taken and value not in folded][:needed]


def _generator(field: Field) -> Callable[[Field, str, set[Any]], Iterator[Any]] | None:
    typed = value_field(field)
    if isinstance(typed, models.UUIDField):
        return lambda *_: (uuid.uuid4() for _ in count())
    if isinstance(typed, models.CharField | models.TextField):
        return _random_text
    if isinstance(typed, models.TimeField):
        return lambda *_: (_random_time() for _ in count())
    return _past_the_end if isinstance(typed, tuple(_STEPS)) else None


def _random_text(field: Field, db: str, taken: set[Any]) -> Iterator[str]:
    length = min(value_field(field).max_length or 16, 16)
    while True:
        yield "".join(secrets.choice(_LETTERS) for _ in range(length))


def _random_time() -> datetime.time:
    since_midnight = datetime.timedelta(microseconds=secrets.randbelow(86_400 * 10**6))
    return (datetime.datetime.min + since_midnight).time()  # noqa: DTZ901


def _past_the_end(field: Field, db: str, taken: set[Any]) -> Iterator[Any]:
    """Count up from the highest value; at the top of the column's range, count down instead."""
    typed = value_field(field)
    step = next(step for kind, step in _STEPS.items() if isinstance(typed, kind))
    highest = all_rows(field.model, db).aggregate(top=models.Max(field.attname))["top"]
    ceiling = None
    if isinstance(typed, models.IntegerField):
        ceiling = connections[db].ops.integer_field_range(typed.get_internal_type())[1]
    elif isinstance(typed, models.DecimalField) and typed.max_digits:
        ceiling = 10 ** (typed.max_digits - (typed.decimal_places or 0)) - 1
    if field.is_relation and ceiling is not None:
        highest = ceiling  # The next key up may be that of a real row, or of one about to be made.
    value = highest
    try:
        while ceiling is None or value + step <= ceiling:
            value += step
            yield value
    except OverflowError:
        pass
    for distance in count(1):
        yield highest - step * distance
