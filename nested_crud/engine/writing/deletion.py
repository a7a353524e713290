"""Delete rows as Django does: its collector or the model's ``delete()`` takes the rest along."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import cast

from django.db.models import Model, RestrictedError

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.schema import on_delete
from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    Query,
    foreign_keys,
    table_of,
    target_column,
)
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.collectors import Deletion
from nested_crud.engine.sql.statements import having_keys
from nested_crud.engine.writing.failures import blamed_on
from nested_crud.engine.writing.one_by_one import one_by_one
from nested_crud.engine.writing.order import needs_first


def to_delete(rows: PlannedRows) -> list[PlannedRow]:
    """The rows that the write deletes itself, links aside. Others go along with these."""
    return [row for row in rows if row.removal == "delete" and not (row.implied or row.is_through)]


def delete(rows: PlannedRows, removed: Sequence[PlannedRow]) -> None:
    """Rows go before those that they refer to, so that PROTECT does not hold between them."""
    groups = rows.by_model(removed)
    referrers = {model: [other for other in groups if _keys(other, model)] for model in groups}
    batches = [batch for model in needs_first(referrers) for batch in _batches(rows, groups[model])]
    last = len(batches) - 1
    for number, batch in enumerate(batches):
        with blamed_on(batch[:1]):
            try:
                _delete_batch(rows, batch)
            except RestrictedError:  # The rows in the way may go with a later batch.
                if number >= last:
                    raise
                batches.append(batch)


def _delete_batch(rows: PlannedRows, batch: list[PlannedRow]) -> None:
    instances = [cast(Model, row.stored) for row in batch]
    if (by := batch[0].deleted_by) is not None:
        _delete_by(by.using(rows.db), [row.pk for row in batch])
    elif rows.why_row_by_row(batch[0]):
        for row in one_by_one(batch, rows.db):
            with blamed_on([row], but=RestrictedError):
                cast(Model, row.stored).delete()
    else:
        collector = Deletion(rows.db, origin=_origin(instances, rows.db))
        collector.collect(instances)
        collector.delete()
    for row, instance in zip(batch, instances, strict=True):
        instance.pk = row.stored_key  # Django clears it, and the plan still shows the row.


def _delete_by(queryset: Query, keys: Sequence[object]) -> None:
    """Its filters are dropped: they may depend on rows that have just been deleted."""
    for found in having_keys(all_rows(queryset.model, queryset.db), keys):
        own = queryset.all()
        own.query = found.query
        own.delete()


def _origin(instances: list[Model], db: str) -> "Model | Query":
    """What delete receivers are told that ``delete()`` was called on."""
    if len(instances) == 1:
        return instances[0]
    return all_rows(type(instances[0]), db).filter(pk__in=[one.pk for one in instances])


def _batches(rows: PlannedRows, group: list[PlannedRow]) -> Iterator[list[PlannedRow]]:
    """Rows of one model, leaves first where a key to their own model makes the order matter."""
    is_alone = {row: rows.why_row_by_row(row) is not None for row in group}
    ways = {row: (is_alone[row], row.deleted_by is None) for row in group}
    keys = _keys(group[0].model, group[0].model)
    if not any(is_alone.values()):
        keys = [key for key in keys if on_delete.effect(key) not in ("cascade", "set")]
    while group:
        held = {(key, getattr(row.stored, key.attname)) for row in group for key in keys}
        waiting = {
            row
            for row in group
            if any((key, getattr(row.stored, target_column(key))) in held for key in keys)
        }
        waiting = waiting if len(waiting) < len(group) else set()  # They form a loop.
        for way in product((True, False), repeat=2):
            if batch := [row for row in group if row not in waiting and ways[row] == way]:
                yield batch
        group = [row for row in group if row in waiting]


def _keys(model: ModelClass, target: ModelClass) -> list[Field]:
    return [key for key in foreign_keys(model) if table_of(key.related_model) is table_of(target)]
