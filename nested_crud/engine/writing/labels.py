"""New rows that others refer to: keep track of them, and check them once they are saved."""

from collections.abc import Collection, Iterable
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model

from nested_crud.engine.declarations import Declaration
from nested_crud.engine.errors import refuse
from nested_crud.engine.planning.rows import PlannedLink, PlannedRow, PlannedRows, object_of
from nested_crud.engine.queries import by_id
from nested_crud.engine.schema.columns import Query
from nested_crud.engine.sql.querysets import has_narrow_manager
from nested_crud.engine.tree import Label, WantedRow


def note_made(rows: PlannedRows, saved: Iterable[PlannedRow]) -> None:
    for row in saved:
        if row.labels and row.instance is not None:
            rows.made.update(dict.fromkeys(row.labels, row.instance))
    for row, target in rows.ahead.items():
        if row.instance is None and row.made_by and row.made_by.instance is not None:
            row.instance = _required(rows.made.get(target.label or Label(None)), target)


def _required(instance: Model | None, wanted: WantedRow) -> Model:
    """The object for one end of a link, which only a project's own code can have kept from us."""
    if instance is None:
        raise ImproperlyConfigured(
            f"A link by label needs the {wanted.declaration.model.__name__} at "
            f"{'.'.join(map(str, wanted.path))}, which a create() or update() above it saved by "
            "itself. Have that method pass its nested data to super()."
        )
    return instance


def late_links(rows: PlannedRows, tags: Collection[object]) -> list[WantedRow]:
    """The trees that make the links of the references with these tags, between saved rows."""
    roots: dict[PlannedRow, WantedRow] = {}
    for link in rows.links:
        origin, declared = link.origin, link.declared
        if not (isinstance(origin, WantedRow) and origin.tag in tags and origin.via):
            continue
        parent = _required(object_of(link.parent), origin.via.parent)
        child = _required(object_of(link.child), origin.stands_for or origin)
        root = roots.setdefault(link.parent, WantedRow(Declaration(type(parent))))
        root.key, root.may_create = parent.pk, False
        relation = next((one for one in root.relations if one.declared is declared), None)
        relation = relation or root.add_relation(declared, partial=declared.kind.many)
        wanted = relation.add(WantedRow(declared.below))
        wanted.key, wanted.bare, wanted.may_create = child.pk, True, False
    return list(roots.values())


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
