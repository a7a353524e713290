"""One UPDATE that gives many rows values of their own.

``bulk_update()`` builds an expression for each cell and a CASE that the database scans for each
row. Joining a table of values does neither. It is an UPDATE, so it never brings a row back.
"""

import sqlite3
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

from django.db import connections
from django.db.models import Case, F, Value, When

from nested_crud.engine.schema.columns import Field, ModelClass, columns_of, is_expression
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.catalogue import has_declared_types
from nested_crud.engine.sql.querysets import is_filtered
from nested_crud.engine.sql.statements import can_spell, packets, table_of_values
from nested_crud.engine.sql.watch import as_batch


class Edit(NamedTuple):
    key: Any
    #: By attname.
    values: dict[str, Any]


@as_batch()
def update_rows(model: ModelClass, edits: Sequence[Edit], db: str) -> int:
    """Set each row's own columns and no others. Returns how many of the rows exist."""
    model, connection = model._meta.concrete_model or model, connections[db]
    rows = all_rows(model, db)
    names = dict.fromkeys(chain.from_iterable(edit.values for edit in edits))
    fields = [columns_of(model)[name] for name in names]
    if len(edits) == 1 or not has_declared_types(fields, db):
        return sum(rows.filter(pk=edit.key).update(**edit.values) for edit in edits)
    can_join = connection.vendor != "sqlite" or sqlite3.sqlite_version_info >= (3, 33)
    cells = [list(edit.values.values()) for edit in edits]
    is_plain = can_spell([*model._meta.pk_fields, *fields], cells, db)
    if is_filtered(rows) or not (can_join and is_plain):
        return _update_with_orm(model, edits, db)
    statement, count = _Update(model, fields, edits, db), 0
    parameters = list(map(statement.parameters, edits))
    for part in packets(parameters, db):
        with connection.cursor() as cursor:
            chunk = parameters[part]
            cursor.execute(statement.sql(len(chunk)), list(chain.from_iterable(chunk)))
            count += cursor.rowcount
    return count


def _update_with_orm(model: ModelClass, edits: Sequence[Edit], db: str) -> int:
    """As ``bulk_update()``, but without its cast, which on PostgreSQL cuts a long text short."""
    rows, count = all_rows(model, db), 0
    if len(model._meta.pk_fields) > 1:
        return sum(rows.filter(pk=edit.key).update(**edit.values) for edit in edits)
    width = max(len(edit.values) for edit in edits)
    # A row gives each of its values, and its key once for each value and once more.
    sizes = [
        [*edit.values.values(), *[edit.key] * (2 * width + 1 - len(edit.values))] for edit in edits
    ]
    for part in packets(sizes, db):
        cases: dict[str, list[When]] = {}
        for key, values in edits[part]:
            for name, value in values.items():
                typed = value if is_expression(value) else Value(value, columns_of(model)[name])
                cases.setdefault(name, []).append(When(pk=key, then=typed))
        changes = {
            name: Case(*whens, default=F(name), output_field=columns_of(model)[name])
            for name, whens in cases.items()
        }
        count += rows.filter(pk__in=[edit.key for edit in edits[part]]).update(**changes)
    return count


class _Update:
    """The table of values holds the key, each column, and a flag for those that only some set."""

    def __init__(
        self, model: ModelClass, fields: list[Field], edits: Sequence[Edit], db: str
    ) -> None:
        self.connection = connections[db]
        self.table = self.connection.ops.quote_name(model._meta.db_table)
        self.keys: Sequence[Field] = model._meta.pk_fields
        self.fields = fields
        self.sparse = [f for f in fields if not all(f.attname in edit.values for edit in edits)]

    def parameters(self, edit: Edit) -> list[Any]:
        connection, values = self.connection, edit.values
        parts = zip(self.keys, edit.key if len(self.keys) > 1 else (edit.key,), strict=True)
        return [
            *(field.get_db_prep_value(part, connection) for field, part in parts),
            *(
                f.get_db_prep_save(values[f.attname], connection) if f.attname in values else None
                for f in self.fields
            ),
            *(int(field.attname in values) for field in self.sparse),
        ]

    def sql(self, count: int) -> str:
        table, quote = self.table, self.connection.ops.quote_name
        fields = [*self.keys, *self.fields]
        types = [*fields, *[None] * len(self.sparse)]
        sources = [f"nested_values.column{number + 1}" for number in range(len(types))]
        source_of = dict(zip(fields, sources, strict=False))
        for field, flag in zip(self.sparse, sources[len(fields) :], strict=True):
            kept = f"{table}.{quote(field.column)}"
            source_of[field] = f"CASE WHEN {flag} = 1 THEN {source_of[field]} ELSE {kept} END"
        join = " AND ".join(f"{table}.{quote(key.column)} = {source_of[key]}" for key in self.keys)
        changes = [f"{quote(field.column)} = {source_of[field]}" for field in self.fields]
        values = f"({table_of_values(types, count, self.connection.alias)}) AS nested_values"
        if self.connection.vendor == "mysql":
            qualified = ", ".join(f"{table}.{change}" for change in changes)
            return f"UPDATE {table} JOIN {values} ON {join} SET {qualified}"
        return f"UPDATE {table} SET {', '.join(changes)} FROM {values} WHERE {join}"
