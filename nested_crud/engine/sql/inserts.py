"""One INSERT for many rows.

``bulk_create()`` compiles each cell as if it might be an expression, and Django 5.2 gives SQLite
999 parameters a statement. It still writes all that is not plain values and a counted key.
"""

from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

from django.db import connections
from django.db.models import AutoField, Model, QuerySet, base, signals
from django.db.models.constants import OnConflict

from nested_crud.engine.queries import all_rows, chunks, parameter_limit
from nested_crud.engine.schema.batching import fills_itself
from nested_crud.engine.schema.columns import Field, ModelClass, cache, is_from, overrides
from nested_crud.engine.sql.parameters import (
    Column,
    as_array,
    can_spell,
    prepared,
    row_by_row,
    unnest,
)


class Inserter:
    """Inserts instances of one model, as ``bulk_create()`` does. Made once for many calls."""

    def __init__(self, model: ModelClass, db: str) -> None:
        self.model = model
        self.db = db
        self._is_plain = _has_plain_columns(model) and not overrides(
            type(model._base_manager.get_queryset()), QuerySet, "bulk_create"
        )
        self._statements: dict[bool, _Insert] = {}

    def __call__(self, instances: Sequence[Model]) -> None:
        if not self._insert_plainly(instances):
            size = max(parameter_limit(self.db) // len(self.model._meta.concrete_fields), 1)
            all_rows(self.model, self.db).bulk_create(instances, batch_size=size)

    @cached_property
    def can_announce(self) -> bool:
        """Whether ``save()`` would do no more for a new row than `announced` does."""
        steps = ("save", "save_base", "_save_table", "_do_insert")
        return (
            self._is_plain
            and connections[self.db].features.can_return_rows_from_bulk_insert
            and all(is_from(base, getattr(self.model, step)) for step in steps)
        )

    def announced(self, instance: Any) -> None:
        """Insert one row between its save signals, without compiling the statement each time."""
        about = {"instance": instance, "raw": False, "using": self.db, "update_fields": None}
        signals.pre_save.send(sender=type(instance), **about)
        if not self._insert_plainly([instance]):
            # Unlike bulk_create(), this reads back what an expression has come to.
            table = self.model._meta.concrete_model
            instance._save_table(cls=table, force_insert=True, using=self.db)
            instance._state.adding, instance._state.db = False, self.db
        signals.post_save.send(sender=type(instance), created=True, **about)

    def _statement(self, instances: Sequence[Model]) -> "_Insert | None":
        """None unless all the rows bring their keys, or the database counts and returns them."""
        cases = {row.pk is None for row in instances}
        if not self._is_plain or len(cases) > 1:
            return None
        needs_key, key = cases.pop(), self.model._meta.pk
        if needs_key not in self._statements:
            fields = [f for f in self.model._meta.concrete_fields if not (needs_key and f is key)]
            can_return = connections[self.db].features.can_return_rows_from_bulk_insert
            if needs_key and not (fields and can_return and isinstance(key, AutoField)):
                return None
            self._statements[needs_key] = _Insert(
                self.model, fields, self.db, returning=key if needs_key else None
            )
        return self._statements[needs_key]

    def _insert_plainly(self, instances: Sequence[Model]) -> bool:
        """False, with nothing done, if the rows need the ORM."""
        if (statement := self._statement(instances)) is None:
            return False
        columns = [list(map(attrgetter(field.attname), instances)) for field in statement.fields]
        if not can_spell(statement.fields, columns, statement.connection):
            return False
        # pre_save() may store a file, so it runs only now that it is certain that the ORM will not.
        for index, field in enumerate(statement.fields):
            if fills_itself(field):
                columns[index] = [field.pre_save(row, True) for row in instances]
        keys = statement.run(columns)
        if statement.returning:
            for row, key in zip(instances, keys, strict=True):
                setattr(row, statement.returning.attname, key)
        for row in instances:
            row._state.adding, row._state.db = False, self.db
        return True


def insert_links(model: ModelClass, links: Sequence[dict[str, Any]], db: str) -> None:
    """Rows of an automatic through model. As with ``add()``, one that exists is no error."""
    fields = [field for field in model._meta.concrete_fields if not field.primary_key]
    columns = [[link[field.attname] for link in links] for field in fields]
    if can_spell(fields, columns, connections[db]):
        _Insert(model, fields, db, on_conflict=OnConflict.IGNORE).run(columns)
    else:
        all_rows(model, db).bulk_create([model(**link) for link in links], ignore_conflicts=True)


@cache
def _has_plain_columns(model: ModelClass) -> bool:
    """Whether the database has no more to give back than a counted key."""
    options = model._meta
    counted = [options.pk] if isinstance(options.pk, AutoField) else []
    return options.db_returning_fields == counted and not any(
        field.generated or field.has_db_default() or _may_give_expression(field)
        for field in options.concrete_fields
    )


def _may_give_expression(field: Field) -> bool:
    return fills_itself(field) and not type(field).pre_save.__module__.startswith("django.")


class _Insert:
    def __init__(
        self,
        model: ModelClass,
        fields: list[Field],
        db: str,
        *,
        returning: Field | None = None,
        on_conflict: OnConflict | None = None,
    ) -> None:
        self.fields = fields
        self.returning = returning
        self.connection = connections[db]
        operations = self.connection.ops
        quote = operations.quote_name
        table, names = quote(model._meta.db_table), ", ".join(quote(f.column) for f in fields)
        self._start = f"{operations.insert_statement(on_conflict)} {table} ({names})"
        self._end = operations.on_conflict_suffix_sql(fields, on_conflict, None, None)
        self._end += f" RETURNING {quote(returning.column)}" if returning else ""
        self._marks = f"({', '.join(['%s'] * len(fields))})"

    def run(self, columns: Sequence[Column]) -> list[Any]:
        """Returns the keys, if they were asked for."""
        connection, count = self.connection, len(columns[0])
        columns = [prepared(*pair, connection) for pair in zip(self.fields, columns, strict=True)]
        arrays = unnest(self.fields, connection) if count > 1 else None
        keys: list[Any] = []
        with connection.cursor() as cursor:
            for span in chunks(range(count), connection.alias, 1 if arrays else len(columns)):
                part = [column[span[0] : span[-1] + 1] for column in columns]
                if arrays:
                    source, parameters = f"SELECT * FROM {arrays}", list(map(as_array, part))
                else:
                    source = f"VALUES {', '.join([self._marks] * len(span))}"
                    parameters = row_by_row(part)
                cursor.execute(f"{self._start} {source} {self._end}".rstrip(), parameters)
                keys += [key for (key,) in cursor.fetchall()] if self.returning else []
        return keys
