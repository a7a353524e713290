"""What one part of a write has to know of the others, where a project's own code writes parts."""

from typing import Any

from django.db.models import Model

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.tree import WantedRow


class SharedRows:
    """The copies of shared rows in one payload. Equal ones are saved once, unchanged ones never."""

    def __init__(self, whole: PlannedRows) -> None:
        #: By tag: the copy, and the first that equals it.
        self._copies: dict[Any, tuple[WantedRow, WantedRow]] = {}
        #: The primary keys for those first copies that need no more saving.
        self._settled: dict[WantedRow, Any] = {}
        firsts: dict[PlannedRow, WantedRow] = {}
        for wanted, row in whole.visited:
            if wanted.tag and wanted.via and not wanted.via.declared.kind.exclusive:
                first = firsts.setdefault(row, wanted)
                is_equal = first.declaration is wanted.declaration and first.is_like(wanted)
                first = first if is_equal and wanted.changed else wanted
                self._copies[wanted.tag] = (wanted, first)
                if not wanted.changed:
                    self._settled[wanted] = row.stored_key

    def note_saved(self, wanted: WantedRow, instance: Model) -> None:
        copy, first = self._copies.get(wanted.tag, (None, wanted))
        if copy and copy.is_like(wanted):
            self._settled[first] = instance.pk

    def only_link_settled(self, parent: WantedRow) -> None:
        """An unchanged copy must not undo an edit that another copy has made, either."""
        for wanted in (child for relation in parent.relations for child in relation.rows):
            copy, first = self._copies.get(wanted.tag, (None, wanted))
            if copy is None or first not in self._settled or not copy.is_like(wanted):
                self.only_link_settled(wanted)
                continue
            wanted.key, wanted.bare, wanted.may_create = self._settled[first], True, False
            wanted.values, wanted.relations, wanted.own_code, wanted.version = {}, (), None, None


def moves_rows(whole: PlannedRows) -> bool:
    """Whether one part may change which rows a parent in another part has."""
    sides: dict[Any, Any] = {}
    for link in whole.links:
        kind = link.declared.kind
        is_moved = (kind.exclusive or kind.in_place) and link.child.stored is not None
        is_mirrored = len(kind.through_keys) > 1
        if is_moved or is_mirrored or sides.setdefault(kind.field, link.declared) != link.declared:
            return True
    return False
