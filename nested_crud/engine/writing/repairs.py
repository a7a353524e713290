"""Keep rows right around a project's own code, which may skip a column or change other rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db import connections
from django.db.models import QuerySet

from nested_crud.engine.errors import RacedError
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import lock_rows, stored_rows
from nested_crud.engine.schema.columns import Field, ModelClass, columns_of
from nested_crud.engine.schema.databases import all_rows, has_repeated_keys
from nested_crud.engine.sql.instances import copy_columns
from nested_crud.engine.sql.statements import having_keys
from nested_crud.engine.sql.updates import Edit, update_rows
from nested_crud.engine.writing.failures import blamed_on

Cell = tuple[PlannedRow, Field, Any]
#: For each row and column: the value that shows that it was not written, and the one to write.
Repairs = dict[PlannedRow, dict[Field, tuple[Sequence[Any], Any]]]


def assigned_columns(row: PlannedRow) -> list[Field]:
    """The columns that the nesting sets: the link and position, and on a stored row the stamps."""
    wanted, fields = row.wanted, columns_of(row.model)
    if wanted is None or wanted.own_code is None or not wanted.own_code.writes_below:
        return []
    changed = [fields[name] for name in row.values if name not in row.derived]
    if row.stored is None:
        own = (*row.declared.kind.remote_keys, row.declared.order) if row.declared else ()
        return [field for field in changed if field in own]
    sent = [fields.get(name) for name in wanted.values]
    return [field for field in changed if field not in sent]


def repair(repairs: Repairs, db: str) -> None:
    groups: dict[ModelClass, list[PlannedRow]] = {}
    for row in repairs:
        groups.setdefault(row.model, []).append(row)
    for model, group in groups.items():
        current = stored_rows(model, [row.pk for row in group], db)
        cells: list[Cell] = []
        for row in (row for row in group if row.pk in current):
            for field, (unwritten, wanted) in repairs[row].items():
                held = getattr(current[row.pk], field.attname)
                if held != wanted and held in unwritten:
                    cells.append((row, field, wanted))
        update_cells(cells, db)


def restore_orders(rows: PlannedRows) -> None:
    """A model's own code may renumber a list. Where that has upset its order, ours is put back."""
    busy = {row.model for row in rows if (row.is_written or row.fate) and rows.meets_own_code(row)}
    lists = [(field, placed) for field, placed in rows.orders if placed[0].model in busy]
    groups = rows.by_model([row for _, placed in lists for row in placed])
    now = {m: stored_rows(m, [row.pk for row in group], rows.db) for m, group in groups.items()}
    cells: list[Cell] = []
    for field, placed in lists:
        held: list[Any] = [getattr(now[r.model].get(r.pk), field.attname, None) for r in placed]
        if None not in held and held != sorted(set(held)):
            cells += [(row, field, at) for at, row in enumerate(placed) if held[at] != at]
    update_cells(cells, rows.db)


def one_by_one(rows: list[PlannedRow], db: str) -> Iterator[PlannedRow]:
    """Rows of one model for their own ``save()`` or ``delete()``, each as it is at its turn.

    ``save()`` writes every column, so the rows are locked. They are read again one at a time only
    once that code is seen to write more than its own row.
    """
    model, quote = rows[0].model, connections[db].ops.quote_name
    writes = {quote(field.model._meta.db_table): 0 for field in model._meta.concrete_fields}

    def count(execute: Callable[..., Any], sql: str, *arguments: Any) -> Any:
        for table in () if str(sql).startswith("SELECT") else writes:
            writes[table] += table in str(sql)
        return execute(sql, *arguments)

    current = lock_rows(model, [row.pk for row in rows if row.stored is not None], db)
    for number, row in enumerate(rows):
        if row.stored is not None:
            is_stale = max(writes.values()) > number
            now = (lock_rows(model, [row.pk], db) if is_stale else current).get(row.pk)
            if now is None and row.fate == "delete":
                continue
            if now is None:
                raise RacedError
            copy_columns(now, row.stored, but=row.values)
        with connections[db].execute_wrapper(count):
            yield row


@contextmanager
def sparing_other_tenants(rows: PlannedRows) -> Iterator[None]:
    """Where keys repeat, ``save()`` and ``delete()`` may reach rows that the managers hide."""
    watched = [
        (model, [row.pk for row in group if row.stored is not None], rows.db)
        for model, group in rows.by_model().items()
        if has_repeated_keys(model, rows.db) and any(map(rows.why_row_by_row, rows))
    ]
    before = [_hidden_rows(*one) for one in watched]
    yield
    for one, hidden in zip(watched, before, strict=True):
        if hidden - _hidden_rows(*one):
            raise ImproperlyConfigured(
                f"Saving or deleting a {one[0].__name__} also changed a row that has the same "
                "primary key and that its manager hides, so nothing was written. Give the model a "
                "CompositePrimaryKey, or have its save() and delete() filter as the manager does."
            )


def _hidden_rows(model: ModelClass, keys: list[Any], db: str) -> Counter[str]:
    names = [field.attname for field in model._meta.concrete_fields]
    everyone, own = (
        Counter(repr(row) for part in having_keys(rows, keys) for row in part.values_list(*names))
        for rows in (QuerySet(model, using=db), all_rows(model, db))
    )
    return everyone - own


def update_cells(cells: Iterable[Cell], db: str) -> None:
    """One UPDATE a table: a model with a concrete parent has several."""
    tables: dict[ModelClass, dict[PlannedRow, Edit]] = {}
    for row, field, value in cells:
        edit = tables.setdefault(field.model, {}).setdefault(row, Edit(row.pk, {}))
        edit.values[field.attname] = value
    for table, edits in tables.items():
        with blamed_on(list(edits)[:1]):
            update_rows(table, list(edits.values()), db)
