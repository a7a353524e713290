"""Roots that are to act as if they were written one after the other."""

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.tree import WantedRow


def first_dependent_root(rows: PlannedRows) -> WantedRow | None:
    """The first root that speaks of a row or a link which a root before it changes.

    One plan compares every root with what is stored now, and so cannot serve such a root.
    """
    mentions: dict[PlannedRow, list[WantedRow]] = {}
    for wanted, row in rows.visited:
        mentions.setdefault(row, []).append(wanted)
    found = []
    for row, copies in (pair for pair in mentions.items() if len(pair[1]) > 1):
        copies.sort(key=_number)
        edit = next((one for one in copies if one in rows.changed), None)
        later = [one for one in copies if edit and _number(one) > _number(edit)]
        # Of new values for a new row the last ones win, as they would one after the other.
        found += [
            one
            for one in later
            if (one.relations or (row.stored is not None and _depends_on_values(one)))
            if edit and not one.is_like(edit)
        ]
    for link in rows.links:
        origin = link.origin if isinstance(link.origin, WantedRow) else link.origin.parent
        field = link.declared.kind.field
        for one in mentions.get(link.child, ()):
            if one.relations and _number(one) > _number(origin):
                found += [one for its in one.relations if its.declared.kind.field is field]
    return min((wanted.root for wanted in found), key=_number, default=None)


def _number(wanted: WantedRow) -> int:
    return wanted.root.index or 0


def _depends_on_values(wanted: WantedRow) -> bool:
    """Whether it sets any of the row's values, or may link the row only for some."""
    if wanted.via and wanted.via.declared.limit is not None:
        return True
    return bool(wanted.values.keys() - set(wanted.identity.names if wanted.matched else ()))
