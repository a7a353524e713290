"""Insert and update one batch of rows: together where possible, else one at a time."""

from contextlib import nullcontext
from typing import Any, cast

from django.db import IntegrityError
from django.db.models import Model
from django.db.transaction import atomic

from nested_crud.engine.errors import RefusedError
from nested_crud.engine.planning.assignment import set_values
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, object_of
from nested_crud.engine.queries import lock_rows
from nested_crud.engine.schema.batching import has_own_create
from nested_crud.engine.schema.columns import Field, columns_of, key_columns, table_of
from nested_crud.engine.schema.constraints import exclusions
from nested_crud.engine.schema.databases import all_rows, write_database
from nested_crud.engine.schema.values import column_values, same
from nested_crud.engine.sql.inserts import insert_rows
from nested_crud.engine.sql.instances import copy_columns, refuse_unsaved_relations
from nested_crud.engine.sql.updates import Edit, update_rows
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.writing.failures import blamed_on, vanished
from nested_crud.engine.writing.one_by_one import one_by_one
from nested_crud.engine.writing.signals import refresh_for_receivers, signalling
from nested_crud.overrides import overrides


class Saver:
    def __init__(self, rows: PlannedRows, attempt: Attempt) -> None:
        self.rows, self.attempt, self.db = rows, attempt, rows.db

    def save(self, batch: list[PlannedRow]) -> None:
        """The rows are of one model. Some that were new may be in the database by now."""
        batch = [row for row in batch if row.is_due()]
        if self.rows.has_run_own_code:
            self._edit_rows_made_meanwhile(batch)
        new = [row for row in batch if row.stored is None]
        self._save_alike([row for row in batch if row.stored is not None])
        self._save_alike(new)

    def _save_alike(self, batch: list[PlannedRow]) -> None:
        alone: list[PlannedRow] = []
        together: list[PlannedRow] = []
        for row in batch:
            (alone if self.rows.why_row_by_row(row) else together).append(row)
        for group in [[row] for row in together] if self.attempt.careful else [together]:
            if group:
                with blamed_on(group):
                    (self._insert if group[0].stored is None else self._update)(group)
        for row in together:
            row.note_saved()
        while alone:
            alone, self.rows.has_run_own_code = self._save_each(alone), True

    def _edit_rows_made_meanwhile(self, batch: list[PlannedRow]) -> None:
        """The project's own code may just have made a one-to-one row that the plan creates."""
        kinds = (row.declared.kind for row in batch if row.stored is None and row.declared)
        for kind in {kind for kind in kinds if kind.in_place and kind.exclusive}:
            parents = ((row, row.related.get(kind.field)) for row in batch)
            pairs = {
                row: parent.instance
                for row, parent in parents
                if isinstance(parent, PlannedRow) and parent.instance is not None
                if row.stored is None and _may_become_edit(row)
            }
            found = kind.read(list(pairs.values()), all_rows(batch[0].model, self.db))
            for row, (stored,) in (pair for pair in zip(pairs, found, strict=True) if pair[1]):
                row.edit_instead(stored)

    def _save_each(self, rows: list[PlannedRow]) -> list[PlannedRow]:
        """Returns the rows to try again: under an exclusion constraint, others may make room."""
        may_wait, refused = len(rows) > 1 and exclusions(rows[0].model), {}
        for row in one_by_one(rows, self.db, self.attempt.watch):
            try:
                with blamed_on([row]), atomic(self.db) if may_wait else nullcontext():
                    self._save_alone(row)
                row.note_saved()
            except RefusedError as error:
                if not (may_wait and isinstance(error.__cause__, IntegrityError)):
                    raise
                refused[row] = error
        if len(refused) == len(rows):
            raise refused[rows[0]]
        return list(reversed(refused))

    def _insert(self, rows: list[PlannedRow]) -> None:
        instances = [self._apply(row) for row in rows]
        with signalling(self.rows, rows):
            insert_rows(rows[0].model, instances, self.db)

    def _update(self, rows: list[PlannedRow]) -> None:
        refresh_for_receivers(self.rows, rows)
        before = [column_values(cast(Model, row.stored)) for row in rows]
        for row in rows:
            self._apply(row)
        with signalling(self.rows, rows):
            edits = [edit for edit in map(_edit, rows, before) if edit.values]
            model, keys = rows[0].model, [edit.key for edit in edits]
            # A trigger can make an UPDATE count no rows, so only a missing row proves a race.
            is_short = edits and update_rows(model, edits, self.db) != len(edits)
            if is_short and (missing := set(keys) - lock_rows(model, keys, self.db).keys()):
                raise vanished(next(row for row in rows if row.stored_key in missing))

    def _refresh_kin(self, row: PlannedRow) -> None:
        """A tree model's ``save()`` renumbers other rows, and trusts the objects it is given."""
        if not overrides(row.model, Model, "save"):
            return
        linked = (one for one in map(object_of, row.related.values()) if one is not None)
        kin = [other for other in linked if table_of(type(other)) is table_of(row.model)]
        if not kin:
            return
        kin += [] if row.stored is None else [row.stored]
        current = lock_rows(table_of(row.model), [other.pk for other in kin], self.db)
        editable = [field.attname for field in row.model._meta.concrete_fields if field.editable]
        for other in kin:
            copy_columns(current.get(other.pk, other), other, but=editable)

    def _save_alone(self, row: PlannedRow) -> None:
        self._refresh_kin(row)
        wanted = row.wanted
        if code := row.own_code:
            instance = self._base(row) if code.writes_below else self._apply(row)
            row.instance = code(instance, _arguments(row))
            self.attempt.uploads.note_handed_over(row.values.values())
        elif row.stored is not None or (wanted and wanted.instance is not None):
            # The project's save() gets no argument that Django's own callers would not give it.
            instance, options = self._apply(row), dict[str, Any]()
            if row.stored is None and row.pk is not None and not row.model._meta.pk.has_default():
                options["force_insert"] = True
            if write_database(row.model, [instance]) != self.db:
                options["using"] = self.db
            instance.save(**options)
        elif has_own_create(row.model):
            manager = row.model._default_manager.db_manager(self.db)
            row.instance = manager.create(**row.extras, **_arguments(row))
            self.attempt.uploads.note_handed_over(row.values.values())
        else:
            self._apply(row).save(force_insert=True, using=self.db)

    def _base(self, row: PlannedRow) -> Model | None:
        """The object to write: the caller's own, brought up to date, else the loaded one."""
        own = row.wanted.instance if row.wanted else None
        if own is None:
            return row.stored
        self.attempt.protect(own)
        if row.stored is not None:
            copy_columns(row.stored, own, but=row.values.keys() - row.derived)
            own._state.adding, own._state.db = False, self.db
        return own

    def _apply(self, row: PlannedRow) -> Model:
        """The object to write, holding the row's new values."""
        is_plain = self.rows.has_plain_attributes(row.model)
        values = row.final_values() if is_plain else _arguments(row)
        instance = self._base(row)
        is_new = instance is None
        if instance is None:
            instance = row.model(**values)
        for name, value in (*row.echoes.items(), *row.extras.items()):
            setattr(instance, name, value)
        if row.extras or not is_new:
            set_values(instance, row, values)
        for field, other in row.related.items():
            if (target := object_of(other)) is not None:
                field.set_cached_value(instance, target)
                instance._state.db = instance._state.db or self.db  # As assigning it would.
            elif field.is_cached(instance):
                field.delete_cached_value(instance)
        if row.extras:  # A setter may have assigned an unsaved row.
            refuse_unsaved_relations(instance)
        if row.wanted and row.wanted.prepare:
            row.wanted.prepare(instance)
        self.attempt.uploads.watch(instance)
        row.instance = instance
        return instance


def _edit(row: PlannedRow, before: dict[Field, Any]) -> Edit:
    """Each column that differs once descriptors, receivers and ``pre_save()`` have acted."""
    keys, values = key_columns(row.model), {}
    for field, old in before.items():
        name, new = field.attname, field.pre_save(row.instance, False)
        if name in row.values or not (name in keys or same(field, old, new)):
            values[name] = new
    return Edit(row.stored_key, values)


def _may_become_edit(row: PlannedRow) -> bool:
    """False where that would skip a serializer's own code, or have it write the relations twice."""
    wanted = row.wanted
    if wanted is None or wanted.own_code is None:
        return True
    return wanted.own_code.applies(is_new=False) if row.own_code else not wanted.relations


def _arguments(row: PlannedRow) -> dict[str, Any]:
    """The row's new values as keyword arguments, with related rows as objects."""
    fields, arguments = columns_of(row.model), {}
    for name, value in row.final_values().items():
        target = object_of(row.related.get(fields[name]))
        if value is None or target is not None:
            name, value = fields[name].name, None if value is None else target
        if name not in row.derived:
            arguments[name] = value
    return arguments
