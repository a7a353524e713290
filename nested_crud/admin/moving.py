"""Stored rows that are posted under another parent of the same page."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import Model

from nested_crud.admin import wording
from nested_crud.admin.declarations import InlineRelation
from nested_crud.admin.rows import Entry, Parent
from nested_crud.engine import ModelRelation
from nested_crud.engine.reading import visible_rows


class StoredTree:
    """The rows that a page shows. It is read only if a row is posted away from its parent."""

    def __init__(self, top: Parent) -> None:
        self.top = top

    def row(self, declared: InlineRelation, key: Any) -> Model | None:
        return self._movable.get((declared.kind, key))

    def copies(self, entry: Entry) -> bool:
        """Whether "Save as new" copies a row at this place, and leaves the original's alone."""
        kinds = (above.declared.kind for above in entry.lineage)
        return self.top.stored is None and all(kind.exclusive or kind.in_place for kind in kinds)

    @cached_property
    def _movable(self) -> dict[tuple[ModelRelation, Any], Model]:
        found: dict[tuple[ModelRelation, Any], Model] = {}
        seen: set[tuple[InlineRelation, Any]] = set()
        pending = [(self.top.children, [self.top.source])] if self.top.source is not None else []
        for children, parents in pending:
            for declared in (d for d in children.values() if d.may_view and d.edits):
                shares = visible_rows(declared, parents)
                rows = {r.pk: r for share in shares for r in share if (declared, r.pk) not in seen}
                seen.update((declared, key) for key in rows)
                if declared.may_change:
                    found.update(((declared.kind, key), row) for key, row in rows.items())
                if rows:
                    pending.append((declared.children, list(rows.values())))
        return found


def settle_moves(top: Parent) -> None:
    """Take each row that has moved off the list that it came from."""
    _send_removed_home(top)
    arrivals: dict[tuple[ModelRelation, Any], Entry] = {}
    for entry in (entry for entry in _staying(top) if entry.is_moved):
        if arrivals.setdefault(_identity(entry), entry) is not entry:
            entry.errors.append(entry.group.say(wording.TWICE))
    if not arrivals:
        return
    for group in top.all_groups():
        left = [e for e in group.entries if e.is_listed and _identity(e) in arrivals]
        for entry in left:
            if entry.is_named and not entry.is_removed:
                arrivals[_identity(entry)].errors.append(group.say(wording.TWICE))
            else:
                group.entries.remove(entry)


def _send_removed_home(top: Parent) -> None:
    """A row that was moved, and then removed, is removed from the parent that has it."""
    entries = [entry for group in top.all_groups() for entry in group.entries]
    removed = {_identity(entry): entry for entry in entries if entry.is_moved and entry.is_removed}
    for entry in entries if removed else ():
        if entry.is_listed and not entry.is_named and _identity(entry) in removed:
            entry.is_removed = True
    for entry in removed.values():
        entry.group.entries.remove(entry)


def _identity(entry: Entry) -> tuple[ModelRelation, Any]:
    return entry.declared.kind, None if entry.source is None else entry.source.pk


def _staying(top: Parent) -> Iterator[Entry]:
    """The entries that are neither removed nor under one that is."""
    parents = [top]
    for parent in parents:
        entries = [e for group in parent.groups for e in group.entries if not e.is_removed]
        parents += entries
        yield from entries
