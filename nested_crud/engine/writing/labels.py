"""Check the new rows that labels refer to, once they are saved."""

from typing import Any

from nested_crud.engine.errors import refuse
from nested_crud.engine.planning.rows import PlannedLink, PlannedRows
from nested_crud.engine.queries import by_id
from nested_crud.engine.schema.columns import Query
from nested_crud.engine.sql.querysets import has_narrow_manager
from nested_crud.engine.tree import WantedRow


def confirm_targets(rows: PlannedRows) -> None:
    """A new row that is linked by label must be one that its id could have named."""
    groups: dict[Any, list[tuple[PlannedLink, WantedRow]]] = {}
    for link in rows.links:
        if isinstance(origin := link.origin, WantedRow) and origin.stands_for:
            groups.setdefault((link.declared, id(origin.within)), []).append((link, origin))
    problems = []
    for (declared, _), group in groups.items():
        limits: list[Query] = [one for one in [group[0][1].within] if one is not None]
        is_narrow = declared.options.queryset is not None or has_narrow_manager(declared.model)
        limits += [declared.nameable(rows.db)] if is_narrow or declared.kind.choices() else []
        keys = {link.child.pk for link, _ in group if link.child.instance is not None}
        missing = {key for limit in limits for key in keys - by_id(limit, keys).keys()}
        for link, origin in group:
            if link.child.pk in missing and (name := origin.refers):
                problems.append(origin.problem_at(declared.not_found(name.lid or name.space[-1])))
    refuse(problems)
