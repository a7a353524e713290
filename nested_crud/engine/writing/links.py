"""``m2m_changed``, as ``add()`` and ``remove()`` send it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import django
from django.db.models.signals import m2m_changed

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.columns import first


@contextmanager
def announcing(rows: PlannedRows, action: str) -> Iterator[None]:
    """Send the signals for "add" or "remove" around the statements that do it."""
    wanted = "link" if action == "add" else "unlink"
    groups: dict[tuple[ModelRelation, PlannedRow], list[PlannedRow]] = {}
    kinds = {link.declared.kind for link in rows.links}
    heard = {kind for kind in kinds if kind.through and m2m_changed.has_listeners(kind.through)}
    for link in rows.links if heard else ():
        if link.action == wanted and link.declared.kind in heard:
            groups.setdefault((link.declared.kind, link.parent), []).append(link.child)
    calls = [
        _arguments(kind, parent, children, rows.db) for (kind, parent), children in groups.items()
    ]
    for arguments in calls:
        m2m_changed.send(action=f"pre_{action}", **arguments)
    yield
    for arguments in calls:
        m2m_changed.send(action=f"post_{action}", **arguments)


def _arguments(
    kind: ModelRelation, parent: PlannedRow, children: list[PlannedRow], db: str
) -> dict[str, Any]:
    own = parent.wanted.instance if parent.wanted else None
    return {
        "instance": first(parent.instance, own, parent.stored),
        "using": db,
        **kind.signal_arguments([first(child.instance, child.stored) for child in children]),
        **({"raw": False} if django.VERSION >= (6, 1) else {}),
    }
