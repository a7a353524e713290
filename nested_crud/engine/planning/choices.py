"""Hold new rows to `limit_choices_to` before they are written, as far as their values tell.

What cannot be told here is asked of the saved row, by ``writing/targets.py``.
"""

from collections.abc import Sequence
from typing import Any

from django.db import models
from django.db.models import Q, QuerySet

from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.errors import Problem
from nested_crud.engine.planning.rows import PlannedLink, PlannedRow, PlannedRows, Ref
from nested_crud.engine.queries import select_in
from nested_crud.engine.schema.columns import (
    Field,
    columns_of,
    is_expression,
    target_column,
    value_field,
)
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.lookups import passing_lookup
from nested_crud.engine.tree import WantedRow

#: For each row: whether it meets a condition, or None if only the saved row can tell.
Verdicts = list[bool | None]

_UNKNOWN = object()
_COMPARABLE = (
    models.BooleanField,
    models.CharField,
    models.DateField,
    models.DecimalField,
    models.FloatField,
    models.IntegerField,
    models.TextField,
    models.UUIDField,
)


def check_choices(rows: PlannedRows) -> None:
    groups: dict[DeclaredRelation, list[PlannedLink]] = {}
    for link in rows.links:
        if link.child.stored is None and link.declared.limit is not None:
            groups.setdefault(link.declared, []).append(link)
    for declared, links in groups.items():
        verdicts = _meet(rows, declared.limit, [link.child for link in links])
        refused = (link for link, meets in zip(links, verdicts, strict=True) if meets is False)
        rows.problems += map(outside_limit, refused)


def outside_limit(link: PlannedLink) -> Problem:
    """The refusal of a link to a new row."""
    label = link.origin.refers if isinstance(link.origin, WantedRow) else None
    return link.origin.problem_at(link.declared.not_found(label and (label.lid or label.space[-1])))


def _meet(rows: PlannedRows, condition: Any, new: Sequence[PlannedRow]) -> Verdicts:
    if isinstance(condition, tuple):
        return _pass_filter(rows, condition[0].split("__"), condition[1], new)
    if not isinstance(condition, Q) or condition.connector == Q.XOR or not condition.children:
        return [None] * len(new)
    decisive, verdicts = condition.connector == Q.OR, Verdicts()
    for parts in zip(*(_meet(rows, child, new) for child in condition.children), strict=True):
        meets = decisive if decisive in parts else None if None in parts else not decisive
        verdicts.append(None if meets is None else meets != condition.negated)
    return verdicts


def _pass_filter(
    rows: PlannedRows, path: list[str], operand: Any, new: Sequence[PlannedRow]
) -> Verdicts:
    field, lookup = columns_of(new[0].model).get(path[0]), path[1:]
    operands = operand if isinstance(operand, list | tuple) else [operand]
    is_computed = not isinstance(operand, QuerySet) and any(map(is_expression, operands))
    if field is None or is_computed or not _is_comparable(field):
        return [None] * len(new)
    values = [_value(rows, row, field) for row in new]
    known = list(dict.fromkeys(v for v in values if v is not None and v is not _UNKNOWN))
    if field.is_relation and lookup and not field.get_lookup(lookup[0]):
        related = all_rows(field.related_model, rows.db).filter(**{"__".join(lookup): operand})
        column = target_column(field)
        passing = set(select_in(related.values_list(column, flat=True), column, known))
    else:
        passing = passing_lookup(field, lookup, operand, known, rows.db)
    if operand is None or (lookup[-1:] == ["isnull"] and operand):
        passing.add(None)
    return [None if value is _UNKNOWN else value in passing for value in values]


def _is_comparable(field: Field) -> bool:
    """Whether a value compares alike as a parameter and in its column."""
    plain = value_field(field)
    return isinstance(plain, _COMPARABLE) and not getattr(plain, "db_collation", None)


def _value(rows: PlannedRows, row: PlannedRow, field: Field) -> Any:
    """What a column of a new row will hold."""
    if field.attname in row.values:
        value = row.values[field.attname]
        if isinstance(value, Ref | list | dict) or is_expression(value):
            return _UNKNOWN
        return value_field(field).to_python(value)
    is_computed = field.has_default() and callable(field.default)
    is_made_later = is_computed or field.db_returning or not field.editable
    is_open = row.wanted is None or row.wanted.is_incomplete or rows.meets_own_code(row)
    return _UNKNOWN if is_open or is_made_later else field.get_default()
