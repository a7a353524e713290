"""Many-to-many links that the gate does not let us batch go through the related manager."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import groupby
from typing import Any, cast

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model, QuerySet

from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.planning.rows import PlannedLink, PlannedRow, PlannedRows, object_of
from nested_crud.engine.queries import stored_rows
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.sql.watch import Watch
from nested_crud.engine.writing.failures import blamed_on
from nested_crud.overrides import overrides


class ManagerLinks:
    def __init__(self, rows: PlannedRows, watch: Watch) -> None:
        self.rows, self._watch = rows, watch
        self._links: dict[tuple[str, ModelRelation, PlannedRow], list[PlannedLink]] = {}
        #: The planned rows that the managers write in our place.
        self.through_rows: set[PlannedRow] = set()
        for link in rows.links:
            kind = link.declared.kind
            if kind.field.many_to_many and rows.why_links_not_batched(kind.field):
                if _keeps_rows(link):
                    continue
                self.through_rows.update(link.through_rows)
                if (kind, link.parent) not in rows.sets:
                    self._links.setdefault((link.action, kind, link.parent), []).append(link)

    def remove(self) -> None:
        for (action, kind, parent), links in self._links.items():
            if action == "unlink":
                with blamed_on([parent]), self._storing(kind, parent):
                    _manager(kind, parent).remove(*(object_of(link.child) for link in links))

    def remove_unwanted(self, plan: PlannedRows) -> None:
        """As ``set()`` after ``save()`` would, undo links that the project's code has just made."""
        groups: dict[DeclaredRelation, dict[PlannedRow, set[Any]]] = {}
        wholes = self.rows.wholes if self.rows.has_run_own_code else {}
        for relation, (parent, rows) in wholes.items():
            declared = relation.declared
            if parent.instance is not None and (declared.kind, parent) not in self.rows.sets:
                groups.setdefault(declared, {}).setdefault(parent, set()).update(r.pk for r in rows)
        for declared, wanted in groups.items():
            parents = [cast(Model, parent.instance) for parent in wanted]
            found = declared.kind.linked_rows(parents, declared.visible(self.rows.db))
            for (parent, keys), linked in zip(wanted.items(), found, strict=True):
                strangers = linked.keys() - keys
                if strangers := strangers and strangers - _planned_keys(
                    plan, declared.kind, parent
                ):
                    _manager(declared.kind, parent).remove(*(linked[k].instance for k in strangers))

    def add(self) -> None:
        for (action, kind, parent), links in self._links.items():
            for values, group in groupby(links if action == "link" else (), _through_values):
                same_values = list(group)
                with (
                    blamed_on([*same_values[0].through_rows, parent][:1]),
                    self._storing(kind, parent),
                ):
                    children = (object_of(link.child) for link in same_values)
                    _manager(kind, parent).add(*children, **_as_options(values))
        for (kind, parent), (relation, rows) in self.rows.sets.items():
            manager, objects = _manager(kind, parent), list(map(object_of, rows))
            if relation.declared.hides_rows:
                seen = {*relation.current, *(row.pk for row in rows)}
                objects += [row for row in manager.all() if row.pk not in seen]
            with blamed_on([parent]), self._storing(kind, parent):
                manager.set(objects, **_as_options(relation.declared.options.through_defaults))

    @contextmanager
    def _storing(self, kind: ModelRelation, parent: PlannedRow) -> Iterator[None]:
        """Some managers keep their links in memory until the parent is saved."""
        writes = self._watch.writes
        yield
        instance, db = cast(Model, object_of(parent)), self.rows.db
        if writes != self._watch.writes or not kind.is_managed or _is_stored(kind, instance, db):
            return
        instance.save()
        if not _is_stored(kind, instance, db):
            raise ImproperlyConfigured(
                f"The manager of {type(instance).__name__}.{kind.name} shows links that neither it "
                "nor save() stores. Make that relation read-only, and write it yourself."
            )


def _planned_keys(plan: PlannedRows, kind: ModelRelation, parent: PlannedRow) -> set[Any]:
    """The rows that any place in the payload links to this parent."""
    links = plan.links_of(kind.field, parent.planned)
    return {link.other_end(parent.planned).pk for link in links if link.action == "link"}


def _keeps_rows(link: PlannedLink) -> bool:
    """Whether a through row is soft-deleted or brought back, which no related manager does."""
    for row in link.through_rows:
        if row.removal != "delete":
            return row.stored is not None
        is_soft = overrides(row.model, Model, "delete") and link.declared.kind.hides_links()
        return is_soft and not overrides(type(row.model._default_manager.all()), QuerySet, "delete")
    return False


def _manager(kind: ModelRelation, parent: PlannedRow) -> Any:
    instance = cast(Model, object_of(parent))
    kind.uncache(instance)
    return getattr(instance, kind.name)


def _is_stored(kind: ModelRelation, instance: Model, db: str) -> bool:
    """Whether the instance has the links that a fresh copy of its row has."""
    fresh = stored_rows(type(instance), [instance.pk], db)[instance.pk]
    shown, stored = ({row.pk for row in getattr(one, kind.name).all()} for one in (instance, fresh))
    return shown == stored


def _through_values(link: PlannedLink) -> dict[str, Any]:
    """What the through row holds beyond its two keys: defaults, and a position."""
    ends = [key.attname for keys in link.declared.kind.through_keys for key in keys]
    values = link.through_rows[0].values if link.through_rows else {}
    return {name: value for name, value in values.items() if name not in ends}


def _as_options(through_defaults: Mapping[str, Any] | None) -> dict[str, Any]:
    return {"through_defaults": through_defaults} if through_defaults else {}
