"""The ids that a dry run shows for rows whose relation has a `lookup_field`."""

from collections.abc import Sequence
from typing import Any

from django.db import router

from nested_crud.engine import Change, DeclaredRelation
from nested_crud.engine.reading import select_in
from nested_crud.engine.schema import Field, all_rows
from nested_crud.serializers.fields import ids_of


class PublicIds:
    def __init__(self, changes: Sequence[Change]) -> None:
        self._changes = changes
        self._known: dict[DeclaredRelation, dict[Any, Any]] = {}

    def of_row(self, change: Change, lookup: Field) -> Any:
        if lookup is None:
            return ids_of(change.pk)
        if change.instance is not None:
            return ids_of(change.instance, lookup.attname)
        return ids_of(change.fields[lookup.name].new) if lookup.name in change.fields else None

    def of_key(self, declared: DeclaredRelation, value: object) -> Any:
        """For a value of the relation's foreign key. One query finds them all."""
        if declared not in self._known:
            key: Field = declared.kind.local_key
            changes = [change for change in self._changes if issubclass(change.model, key.model)]
            values = (one for change in changes for one in change.fields.get(key.name, ()))
            stored = (change.instance for change in self._changes if change.instance is not None)
            db = router.db_for_write(declared.model, instance=next(stored, None))
            names = (key.target_field.attname, declared.lookup.attname if declared.lookup else "pk")
            pairs = all_rows(declared.model, db).values_list(*names)
            self._known[declared] = dict(select_in(pairs, names[0], values))
        return ids_of(self._known[declared].get(value))
