"""References to new rows where a project's own code writes a part of the tree."""

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.tree import WantedRow


def order_own_code(rows: PlannedRows) -> None:
    """Have each row wait for the own code that creates a row which it, or one under it, needs."""
    planned = dict(rows.visited)

    def writer_of(wanted: WantedRow) -> PlannedRow:
        while wanted not in planned and wanted.via:
            wanted = wanted.via.parent
        return planned[wanted]

    for row, target in rows.ahead.items():
        row.made_by = writer_of(target)
    for wanted, row in rows.visited:
        if wanted.own_code and wanted.own_code.writes_below:
            below = (one for one in wanted.walk() if one.via and not one.via.declared.kind.optional)
            needs = (writer_of(one.stands_for) for one in below if one.stands_for)
            row.needs = [other for other in needs if other is not row]
