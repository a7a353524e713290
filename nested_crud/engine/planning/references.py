"""Check foreign keys that no relation has loaded. Most databases would wait until commit."""

from typing import Any

from nested_crud.engine import messages
from nested_crud.engine.planning.referrers import Referrers, ways
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import all_rows, select_any
from nested_crud.engine.schema.columns import Field, foreign_keys, label, target_column
from nested_crud.engine.schema.keys import MalformedKeyError, parse_value
from nested_crud.engine.sql.comparing import folder


def check_references(rows: PlannedRows) -> None:
    for model, group in rows.by_model().items():
        if model._meta.auto_created:
            continue
        for field in foreign_keys(model):
            if field.db_constraint:
                _check_targets(rows, field, [row for row in group if _is_raw(row, field)])
        for way in ways(model):
            field = way.kind.field
            if field.concrete and field.db_constraint and not field.target_field.primary_key:
                _check_renames(rows, way, group)


def _is_raw(row: PlannedRow, field: Field) -> bool:
    """Whether the caller gave the column a value, and no row."""
    if field.attname not in row.values or field in row.related or row.wanted is None or row.fate:
        return False
    value = row.values[field.attname]
    is_given = row.wanted.instance is not None or field.attname in row.wanted.values
    return is_given and value is not None and not hasattr(value, "resolve_expression")


def _check_targets(rows: PlannedRows, field: Field, group: list[PlannedRow]) -> None:
    if not group:
        return
    name, fold = target_column(field), folder([field], rows.db)
    wanted = {row: _converted(field, row.values[field.attname]) for row in group}
    stored = all_rows(field.related_model, rows.db).values_list(name)
    known = set(map(fold, select_any(stored, [name], [(value,) for value in wanted.values()])))
    known.update(
        fold((row.values[name],))
        for row in rows
        if name in row.values and issubclass(row.model, field.target_field.model)
    )
    message = messages.NOT_FOUND.format(model=label(field.related_model))
    for row, value in wanted.items():
        if value is None or fold((value,)) not in known:
            rows.problems.append(row.problem_at(message, field.name))


def _converted(field: Field, raw: Any) -> Any:
    try:
        return parse_value(field, raw)
    except MalformedKeyError:
        return None


def _check_renames(rows: PlannedRows, way: Any, group: list[PlannedRow]) -> None:
    """A value that a ``to_field`` key refers to cannot change under its referrers."""
    key = way.kind.field
    renamed = [row for row in group if target_column(key) in row.old and row.fate is None]
    stored: list[Any] = [row.stored for row in renamed]
    for row, referrers in zip(renamed, Referrers(rows.db).of(way, stored), strict=True):
        others = map(rows.find, referrers)
        if any(o is None or not (o.fate == "delete" or key.attname in o.values) for o in others):
            names = {"field": key.target_field.verbose_name, "model": label(way.kind.target)}
            rows.problems.append(
                row.problem_at(messages.REFERRED_TO.format(**names), key.target_field.name)
            )
