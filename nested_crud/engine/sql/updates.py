"""One UPDATE that gives many rows values of their own.

``bulk_update()`` builds an expression for each cell and a CASE that the database scans for each
row. Joining a table of values does neither. It is an UPDATE, so it never brings a row back.
"""

import sqlite3
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

from django.db import connections

from nested_crud.engine.planning.rows import PlannedRow
from nested_crud.engine.queries import all_rows, chunks
from nested_crud.engine.schema.columns import Field, ModelClass, columns
from nested_crud.engine.sql.parameters import (
    Column,
    as_array,
    can_spell,
    prepared,
    row_by_row,
    unnest,
)


class Edit(NamedTuple):
    key: Any
    #: By attname.
    values: dict[str, Any]


Cell = tuple[PlannedRow, Field, Any]


def by_table(cells: Iterable[Cell]) -> dict[ModelClass, dict[PlannedRow, Edit]]:
    """One edit for each row and table: a model with a concrete parent has several tables."""
    tables: dict[ModelClass, dict[PlannedRow, Edit]] = {}
    for row, field, value in cells:
        edit = tables.setdefault(field.model, {}).setdefault(row, Edit(row.pk, {}))
        edit.values[field.attname] = value
    return tables


def update_rows(model: ModelClass, edits: Sequence[Edit], db: str) -> int:
    """Set each row's own columns and no others. Returns how many of the rows exist."""
    model = model._meta.concrete_model or model
    names = dict.fromkeys(chain.from_iterable(edit.values for edit in edits))
    fields = [columns(model)[name] for name in names]
    cells = [edit.values.values() for edit in edits]
    if not (_can_join(db) and can_spell([*model._meta.pk_fields, *fields], cells, connections[db])):
        return _update_with_orm(model, edits, db)
    if len(edits) == 1:
        return _update_one(model, fields, edits[0], db)
    statement = _Update(model, fields, edits, db)
    with connections[db].cursor() as cursor:
        count = 0
        for chunk in chunks(edits, db, 1 if statement.arrays else statement.width):
            cursor.execute(statement.sql(len(chunk)), statement.parameters(chunk))
            count += cursor.rowcount
    return count


def _can_join(db: str) -> bool:
    return connections[db].vendor != "sqlite" or sqlite3.sqlite_version_info >= (3, 33)


def _update_one(model: ModelClass, fields: list[Field], edit: Edit, db: str) -> int:
    keys: Sequence[Field] = model._meta.pk_fields
    connection = connections[db]
    quote = connection.ops.quote_name
    changes = ", ".join(f"{quote(field.column)} = %s" for field in fields)
    condition = " AND ".join(f"{quote(key.column)} = %s" for key in keys)
    values = [prepared(field, [edit.values[field.attname]], connection) for field in fields]
    with connection.cursor() as cursor:
        cursor.execute(
            f"UPDATE {quote(model._meta.db_table)} SET {changes} WHERE {condition}",
            row_by_row([*values, *_prepared_keys(keys, [edit], connection)]),
        )
        return int(cursor.rowcount)


def _prepared_keys(fields: Sequence[Field], edits: Sequence[Edit], connection: Any) -> list[Column]:
    keys = [edit.key if len(fields) > 1 else (edit.key,) for edit in edits]
    parts = zip(fields, zip(*keys, strict=True), strict=True)
    return [prepared(field, part, connection, save=False) for field, part in parts]


def _update_with_orm(model: ModelClass, edits: Sequence[Edit], db: str) -> int:
    rows = all_rows(model, db)
    if len(edits) == 1:
        return rows.filter(pk=edits[0].key).update(**edits[0].values)
    groups: dict[frozenset[str], list[Any]] = {}
    for edit in edits:
        carrier = model(pk=edit.key)
        vars(carrier).update(edit.values)
        groups.setdefault(frozenset(edit.values), []).append(carrier)
    return sum(rows.bulk_update(group, sorted(names)) for names, group in groups.items())


class _Update:
    """The table of values holds the key, each column, and a flag for those that only some set."""

    def __init__(
        self, model: ModelClass, fields: list[Field], edits: Sequence[Edit], db: str
    ) -> None:
        self.connection = connections[db]
        self.table = self.connection.ops.quote_name(model._meta.db_table)
        self.keys: Sequence[Field] = model._meta.pk_fields
        self.fields = fields
        short = [edit.values for edit in edits if len(edit.values) < len(fields)]
        self.sparse = [f for f in fields if not all(f.attname in values for values in short)]
        self.width = len(self.keys) + len(fields) + len(self.sparse)
        types = [*self.keys, *fields, *[None] * len(self.sparse)]
        self.arrays = unnest(types, self.connection)

    def parameters(self, edits: Sequence[Edit]) -> list[Any]:
        table = _prepared_keys(self.keys, edits, self.connection)
        rows = [edit.values for edit in edits]
        for field in self.fields:
            name = field.attname
            values = prepared(field, [row[name] for row in rows if name in row], self.connection)
            if len(values) < len(rows):
                rest = iter(values)
                values = [next(rest) if name in row else None for row in rows]
            table.append(values)
        table += [[int(field.attname in row) for row in rows] for field in self.sparse]
        return list(map(as_array, table)) if self.arrays else row_by_row(table)

    def sql(self, count: int) -> str:
        table, quote = self.table, self.connection.ops.quote_name
        names = [quote(field.column) for field in (*self.keys, *self.fields)]
        size = len(self.keys)
        slots = [f"nested_values.column{number + 1}" for number in range(self.width)]
        pairs = list(zip(names, slots, strict=False))
        join = " AND ".join(f"{table}.{name} = {slot}" for name, slot in pairs[:size])
        flags = dict(zip(self.sparse, slots[len(names) :], strict=True))
        assignments = [
            f"{name} = CASE WHEN {flags[field]} = 1 THEN {slot} ELSE {table}.{name} END"
            if field in flags
            else f"{name} = {slot}"
            for field, (name, slot) in zip(self.fields, pairs[size:], strict=True)
        ]
        values = self._values(names, count)
        if self.connection.vendor == "mysql":
            changes = ", ".join(f"{table}.{assignment}" for assignment in assignments)
            return f"UPDATE {table} JOIN ({values}) nested_values ON {join} SET {changes}"
        changes = ", ".join(assignments)
        return f"UPDATE {table} SET {changes} FROM ({values}) AS nested_values WHERE {join}"

    def _values(self, names: list[str], count: int) -> str:
        if self.arrays:
            aliases = ", ".join(f"column{number + 1}" for number in range(self.width))
            return f"SELECT * FROM {self.arrays} AS arrays ({aliases})"
        marks = ", ".join(["%s"] * self.width)
        # A first row that matches nothing lends the values the columns' types and collations.
        flags = ["0"] * len(self.sparse)
        if self.connection.vendor == "mysql":
            first = ", ".join(f"{n} AS column{i + 1}" for i, n in enumerate([*names, *flags]))
            return (
                f"SELECT {first} FROM {self.table} WHERE 1 = 0"
                + f" UNION ALL SELECT {marks}" * count
            )
        rows = [f"({marks})"] * count
        if self.connection.vendor == "postgresql":
            typed = [f"(SELECT {name} FROM {self.table} WHERE false)" for name in names]
            rows.insert(0, f"({', '.join([*typed, *flags])})")
        return f"VALUES {', '.join(rows)}"
