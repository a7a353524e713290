"""Send the save signals around a batch, for ``Relation(bulk="signals")``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from django.db.models import Model
from django.db.models.signals import ModelSignal, post_save, pre_save

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.queries import lock_rows
from nested_crud.engine.schema.columns import is_expression
from nested_crud.engine.sql.instances import copy_columns
from nested_crud.engine.writing.failures import blamed_on, vanished


def refresh_for_receivers(rows: PlannedRows, batch: list[PlannedRow]) -> None:
    """Receivers get each stored row locked, whole and up to date, as a ``save()`` here does."""
    heard = list(filter(rows.is_signalled, batch))
    for row, now in _read(heard, rows.db):
        copy_columns(now, cast(Model, row.stored), but=row.values)


@contextmanager
def signalling(rows: PlannedRows, batch: list[PlannedRow]) -> Iterator[None]:
    """Around the statement that writes the batch's instances."""
    heard = list(filter(rows.is_signalled, batch))
    rows.has_run_own_code |= bool(heard)
    _send(pre_save, heard, rows.db)
    yield
    for row, now in _read([row for row in heard if _computed(row)], rows.db):
        vars(row.instance).update({name: getattr(now, name) for name in _computed(row)})
    _send(post_save, heard, rows.db, created=batch[0].stored is None)


def _send(signal: ModelSignal, rows: list[PlannedRow], db: str, **more: Any) -> None:
    arguments = {"raw": False, "using": db, "update_fields": None, **more}
    for row in rows:
        with blamed_on([row]):
            signal.send(sender=type(row.instance), instance=row.instance, **arguments)


def _computed(row: PlannedRow) -> list[str]:
    """The columns whose new value only the database knows."""
    return [
        field.attname
        for field in row.model._meta.concrete_fields
        if field.generated or is_expression(vars(row.instance).get(field.attname))
    ]


def _read(rows: list[PlannedRow], db: str) -> Iterator[tuple[PlannedRow, Model]]:
    current = lock_rows(rows[0].model, [row.pk for row in rows], db) if rows else {}
    for row in rows:
        if row.pk not in current:
            raise vanished(row)
        yield row, current[row.pk]
