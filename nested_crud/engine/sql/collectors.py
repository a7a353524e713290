"""Django's deletion collector, once to look and once to delete."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from collections.abc import Set as AbstractSet
from contextlib import ExitStack
from typing import Any, cast

from django.db import transaction
from django.db.models import Model, QuerySet
from django.db.models.deletion import Collector

from nested_crud.engine.schema import on_delete
from nested_crud.engine.schema.columns import Field, ModelClass, Query, foreign_keys
from nested_crud.engine.schema.databases import all_rows, has_repeated_keys
from nested_crud.engine.sql.statements import chunks, having_keys

#: Given rows, those that go with them and the name of their key, returns those to go on with.
Visit = Callable[[Sequence[Model], list[Model], str | None], list[Model]]


class _ByKey(AbstractSet[Model]):
    """Django keeps rows in a set, which merges those that their ``__eq__()`` holds equal."""

    def __init__(self, rows: Iterable[Model] = ()) -> None:
        self._rows = {row.pk: row for row in rows}

    def __contains__(self, row: object) -> bool:
        return isinstance(row, Model) and row.pk in self._rows

    def __iter__(self) -> Iterator[Model]:
        return iter(self._rows.values())

    def __len__(self) -> int:
        return len(self._rows)

    def update(self, rows: Iterable[Model]) -> None:
        self._rows.update((row.pk, row) for row in rows)


class _LargeBatches(Collector):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.data = cast(Any, defaultdict(_ByKey))

    def get_del_batches(self, objs: Any, fields: Iterable[Field]) -> Any:
        """Django 5.2 gives SQLite 500 keys a query."""
        return list(chunks(objs, self.using, len(list(fields))))

    def related_objects(self, related_model: ModelClass, related_fields: Any, objs: Any) -> Query:
        """Rows that the manager hides go too, unless another parent has the same key."""
        rows: Query = super().related_objects(related_model, related_fields, objs)
        if not has_repeated_keys(related_model, self.using):
            return rows
        is_shared = repeated_keys(type(objs[0]), [parent.pk for parent in objs], self.using)
        return all_rows(related_model, self.using) & rows if is_shared else rows


def repeated_keys(model: ModelClass, keys: list[Any], db: str) -> list[Any]:
    """Those of the keys that more than one row of the table has now, hidden rows included."""
    parts = having_keys(QuerySet(model, using=db).order_by(), keys)
    counts = Counter(key for part in parts for key in part.values_list("pk", flat=True))
    return [key for key, count in counts.items() if count > 1]


class Deletion(_LargeBatches):
    """What ``QuerySet.delete()`` does, in as many statements for a thousand rows as for three."""

    def add_field_update(self, field: Field, value: Any, objs: Any) -> None:
        """One UPDATE, unless that would call an ``update()`` that Django's deletion does not."""
        is_stock = getattr(type(objs), "update", None) is QuerySet.update
        if isinstance(objs, QuerySet) and (is_stock or has_repeated_keys(objs.model, self.using)):
            objs = objs.all()
        super().add_field_update(field, value, objs)

    def delete(self) -> Any:
        if any(map(self._has_signal_listeners, self.data)):  # type: ignore[attr-defined]
            return super().delete()
        # Django deletes loaded rows 100 at a time. With no one to tell, querysets will do.
        self.sort()
        loaded, self.data = self.data, {}
        super().delete()
        self.field_updates.clear()
        self.fast_deletes = [
            queryset
            for model, rows in loaded.items()
            for queryset in self._querysets(model, [row.pk for row in rows])
        ]
        return super().delete()

    def _querysets(self, model: ModelClass, keys: list[Any]) -> Iterable[Query]:
        is_shared = has_repeated_keys(model, self.using) and repeated_keys(model, keys, self.using)
        rows = all_rows(model, self.using) if is_shared else model._base_manager.using(self.using)
        return having_keys(rows.order_by(), keys)


class Preview(_LargeBatches):
    """Shows `visit` the rows that a deletion would take along, and writes nothing.

    Rows that Django deletes without loading them are left out, unless their model is in `load`.
    With `load=None` none is left out. `lock` makes a queryset lock the rows that it reads.
    """

    def __init__(
        self, db: str, visit: Visit, load: set[ModelClass] | None, lock: Callable[[Query], Query]
    ) -> None:
        super().__init__(using=db)
        self.visit, self.load, self.lock = visit, load, lock
        # From Django 6.1, this also follows the cascades that the database makes.
        self.force_collection = load is None or any(map(on_delete.is_cascaded_by_database, load))
        self._above: list[Sequence[Model]] = []
        self._savepoint: ExitStack | None = None

    def run(self, rows: Sequence[Model]) -> None:
        try:
            self.collect(rows)
        finally:
            if self._savepoint:
                transaction.set_rollback(True, using=self.using)
                self._savepoint.close()

    def collect(self, objs: Any, *args: Any, **options: Any) -> None:
        if self.can_fast_delete(objs):
            return
        if not options.get("collect_related", True):
            return  # The same rows again, in the table of a model that they inherit from.
        if self._above:
            objs = self.visit(self._above[-1], list(objs), options.get("source_attr"))
        self._above.append(objs)
        try:
            super().collect(objs, *args, **options)
        finally:
            self._above.pop()

    def related_objects(self, related_model: ModelClass, related_fields: Any, objs: Any) -> Query:
        rows: Query = super().related_objects(related_model, related_fields, objs)
        effect = on_delete.effect(related_fields[0])
        if effect != "custom":
            return self.lock(rows) if effect == "cascade" else rows.none()
        if self._savepoint is None:  # Such a function may write as it collects.
            self._savepoint = ExitStack()
            self._savepoint.enter_context(transaction.atomic(using=self.using))
        return rows

    def can_fast_delete(self, objs: Any, from_field: Field | None = None) -> bool:
        model: Any = objs if isinstance(objs, type) else getattr(objs, "model", None)
        if model is None or self.load is None or model._meta.concrete_model in self.load:
            return False
        # A row that restricts one deletion must be seen to go with another.
        effects = map(on_delete.effect, foreign_keys(model))
        restricts = any(effect in ("restrict", "custom") for effect in effects)
        return not restricts and Collector(self.using).can_fast_delete(objs, from_field)

    def _has_signal_listeners(self, model: ModelClass) -> bool:
        return True  # Django then loads whole rows, and not just their keys.
