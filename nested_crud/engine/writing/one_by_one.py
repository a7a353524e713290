"""Hand rows to their own ``save()`` or ``delete()`` in turn."""

from collections.abc import Iterator

from nested_crud.engine.planning.rows import PlannedRow
from nested_crud.engine.queries import lock_rows
from nested_crud.engine.sql.instances import copy_columns
from nested_crud.engine.sql.watch import Watch
from nested_crud.engine.writing.failures import vanished


def one_by_one(rows: list[PlannedRow], db: str, watch: Watch | None = None) -> Iterator[PlannedRow]:
    """Rows of one model, each locked and as it is at its turn.

    ``save()`` writes every column, and one row's code may have changed the next row. So each is
    read again. A row for a serializer's code is spared that while `watch` has seen no write.
    """
    model, writes = rows[0].model, watch.writes if watch else -1
    unread = [row.pk for row in rows if row.stored is not None and row.read_at != writes]
    current = lock_rows(model, unread, db)
    for number, row in enumerate(rows):
        if row.removal != "delete" and not row.is_due():
            continue
        is_fresh = number == 0 or bool(row.call and watch and watch.writes == writes)
        if row.stored is not None and not (is_fresh and row.read_at == writes):
            found = current if is_fresh and row.pk in current else lock_rows(model, [row.pk], db)
            if row.pk not in found and row.removal == "delete":
                continue
            if row.pk not in found:
                raise vanished(row)
            copy_columns(found[row.pk], row.stored, but=row.values)
        yield row
