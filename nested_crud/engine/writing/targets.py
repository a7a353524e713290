"""Once new rows are saved, check that the relations which link them could have named them."""

from collections.abc import Iterable
from typing import Any

from nested_crud.engine.errors import refuse
from nested_crud.engine.planning.choices import outside_limit
from nested_crud.engine.planning.rows import PlannedLink
from nested_crud.engine.queries import by_id
from nested_crud.engine.schema.columns import Query
from nested_crud.engine.sql.querysets import has_narrow_manager
from nested_crud.engine.tree import WantedRow


def confirm_targets(links: Iterable[PlannedLink], db: str) -> None:
    groups: dict[Any, list[PlannedLink]] = {}
    for link in links:
        origin = link.origin
        if isinstance(origin, WantedRow) and origin.stands_for:
            groups.setdefault((link.declared, id(origin.within)), []).append(link)
        elif link.child.stored is None and link.declared.limit is not None:
            # Own code may have answered with a row that is linked already, and such a row stays.
            relation = origin.via if isinstance(origin, WantedRow) else origin
            if link.child.instance is None or not (relation and link.child.pk in relation.current):
                groups.setdefault(link.declared, []).append(link)
    problems = []
    for group in groups.values():
        keys = {link.child.pk for link in group if link.child.instance is not None}
        limits = _limits(group[0], db)
        missing = {key for limit in limits for key in keys - by_id(limit, keys).keys()}
        problems += [outside_limit(link) for link in group if link.child.pk in missing]
    refuse(list(dict.fromkeys(problems)))


def _limits(link: PlannedLink, db: str) -> list[Query]:
    """A new row is held to `limit_choices_to`, and a label to all that an id is held to."""
    declared, origin = link.declared, link.origin
    limits = [] if declared.limit is None else [declared.within_limit(db)]
    if isinstance(origin, WantedRow) and origin.stands_for:
        is_narrow = declared.options.queryset is not None or has_narrow_manager(declared.model)
        limits += [declared.findable(db)] if is_narrow or declared.kind.choices() else []
        limits += [] if origin.within is None else [origin.within]
    return limits
