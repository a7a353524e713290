"""Insert and update one batch of rows: together where possible, else one at a time."""

from contextlib import nullcontext
from typing import Any, cast

from django.db import IntegrityError
from django.db.models import Model
from django.db.transaction import atomic

from nested_crud.classes import overrides
from nested_crud.engine.errors import RacedError, RefusedError
from nested_crud.engine.planning.assignment import set_values
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, Ref, object_of
from nested_crud.engine.queries import lock_rows
from nested_crud.engine.schema.batching import has_own_create
from nested_crud.engine.schema.columns import Field, columns_of, key_columns, table_of, value_field
from nested_crud.engine.schema.constraints import exclusions
from nested_crud.engine.schema.databases import all_rows, write_database
from nested_crud.engine.schema.values import column_values, is_upload, same
from nested_crud.engine.sql.inserts import insert_rows
from nested_crud.engine.sql.instances import copy_columns, refuse_unsaved_relations
from nested_crud.engine.sql.updates import Edit, update_rows
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import OwnCode
from nested_crud.engine.writing.failures import blamed_on
from nested_crud.engine.writing.labels import note_made
from nested_crud.engine.writing.repairs import Repairs, assigned_columns
from nested_crud.engine.writing.signals import refresh_for_receivers, signalling
from nested_crud.engine.writing.turns import one_by_one


class Saver:
    """It notes in `repairs` what a project's own code was told to store."""

    def __init__(self, rows: PlannedRows, attempt: Attempt, repairs: Repairs) -> None:
        self.rows, self.attempt, self.repairs, self.db = rows, attempt, repairs, rows.db

    def save(self, batch: list[PlannedRow]) -> None:
        """The rows are of one model, and all new or all stored."""
        if made := self._made_meanwhile(batch) if self.rows.has_run_own_code else []:
            self.save(made)
        batch = [row for row in batch if row.instance is None] if made else batch
        alone: list[PlannedRow] = []
        together: list[PlannedRow] = []
        for row in batch:
            (alone if self.rows.why_row_by_row(row) else together).append(row)
        for group in [[row] for row in together] if self.attempt.careful else [together]:
            if group:
                with blamed_on(group):
                    (self._insert if group[0].stored is None else self._update)(group)
        while alone:
            alone, self.rows.has_run_own_code = self._save_each(alone), True

    def _made_meanwhile(self, batch: list[PlannedRow]) -> list[PlannedRow]:
        """New one-to-one rows that the project's own code has just made. They are edited."""
        kinds = (row.declared.kind for row in batch if row.stored is None and row.declared)
        made = []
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
                made.append(row)
        return made

    def _save_each(self, rows: list[PlannedRow]) -> list[PlannedRow]:
        """Returns the rows to try again: under an exclusion constraint, others may make room."""
        may_wait, refused = len(rows) > 1 and exclusions(rows[0].model), {}
        for row in one_by_one(rows, self.db):
            try:
                with blamed_on([row]), atomic(self.db) if may_wait else nullcontext():
                    self._save_alone(row)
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
            if edits and update_rows(rows[0].model, edits, self.db) != len(edits):
                raise RacedError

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
        if wanted and wanted.own_code:
            self._save_by_own_code(wanted.own_code, row)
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
            row.instance = manager.create(**row.extras, **self._hand_over(row))
        else:
            self._apply(row).save(force_insert=True, using=self.db)

    def _save_by_own_code(self, own_code: OwnCode, row: PlannedRow) -> None:
        if own_code.writes_below and row.stored is not None and not row.parked:
            self.attempt.hold(row.stored)
        instance = self._base(row) if own_code.writes_below else self._apply(row)
        values = _final_values(row)
        for field in assigned_columns(row):
            wanted = values[field.attname]
            unwritten = [row.old.get(field.attname, field.get_default())]
            unwritten += [row.parked[field]] if field in row.parked else []
            self.repairs.setdefault(row, {})[field] = (unwritten, wanted)
            if instance is not None:
                setattr(instance, field.attname, wanted)
        row.instance = own_code(instance, self._hand_over(row))
        note_made(self.rows, [row])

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
        values = _final_values(row) if is_plain else _arguments(row)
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

    def _hand_over(self, row: PlannedRow) -> dict[str, Any]:
        """Once the project's code has had an upload, the write cannot be tried again."""
        self.attempt.uploads.can_repeat &= not any(map(is_upload, row.values.values()))
        return _arguments(row)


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
    if row.wanted is None:
        return True
    if row.wanted.own_code:
        return row.wanted.own_code.applies(is_new=False)
    return not (row.wanted.unused_code and row.wanted.relations)


def _arguments(row: PlannedRow) -> dict[str, Any]:
    """The row's new values as keyword arguments, with related rows as objects."""
    fields, arguments = columns_of(row.model), {}
    for name, value in _final_values(row).items():
        target = object_of(row.related.get(fields[name]))
        if value is None or target is not None:
            name, value = fields[name].name, None if value is None else target
        if name not in row.derived:
            arguments[name] = value
    return arguments


def _final_values(row: PlannedRow) -> dict[str, Any]:
    if not row.waits:
        return row.values
    values = dict(row.values)
    for name, value in values.items():
        if type(value) is Ref:
            field = value_field(columns_of(row.model)[name])
            values[name] = field.to_python(getattr(value.row.instance, value.attname))
    return values
