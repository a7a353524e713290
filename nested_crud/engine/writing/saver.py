"""Insert and update one batch of rows: together where possible, else one at a time."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from django.db.models import FileField, Model

from nested_crud.engine.errors import RacedError
from nested_crud.engine.planning.rows import PlannedRow, Ref
from nested_crud.engine.queries import all_rows, by_key, locking
from nested_crud.engine.schema.batching import HEARD, fills_itself, has_own_create, why_row_by_row
from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    cache,
    columns,
    overrides,
    table_of,
    value_field,
)
from nested_crud.engine.schema.values import is_upload, same
from nested_crud.engine.sql.inserts import Inserter, insert_links
from nested_crud.engine.sql.instances import maker
from nested_crud.engine.sql.updates import Edit, update_rows
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import OwnCode
from nested_crud.engine.uploads import file_fields
from nested_crud.engine.writing.failures import blamed_on
from nested_crud.engine.writing.repairs import Repairs, assigned_columns


class Saver:
    """Saves rows of one model. It notes in `repairs` what a door's writer was told to store."""

    def __init__(self, model: ModelClass, attempt: Attempt, repairs: Repairs) -> None:
        self.model = model
        self.attempt = attempt
        self.db = attempt.db
        self.repairs = repairs

    @cached_property
    def _make(self) -> Callable[[dict[str, Any]], Model]:
        return maker(self.model)

    @cached_property
    def _inserter(self) -> Inserter:
        return Inserter(self.model, self.db)

    def save(self, batch: list[PlannedRow]) -> None:
        """The rows are all new or all stored."""
        is_new = batch[0].stored is None
        alone: dict[PlannedRow, str] = {}
        together: list[PlannedRow] = []
        reasons: dict[Any, str | None] = {}
        for row in batch:
            case = (row.declared, row.junction, row.wanted and row.wanted.own_code)
            if case not in reasons:
                reasons[case] = why_row_by_row(row)
            if reason := reasons[case]:
                alone[row] = reason
            else:
                together.append(row)
        for group in [[row] for row in together] if self.attempt.careful else [together]:
            if group:
                with blamed_on(group):
                    (self._insert if is_new else self._update)(group)
        if alone and not is_new:
            self._refresh(list(alone))
        for row, reason in alone.items():
            with blamed_on([row]):
                if is_new and reason == HEARD and self._inserter.can_announce:
                    self._inserter.announced(self._apply(row))
                else:
                    self._save_alone(row)

    def _insert(self, rows: list[PlannedRow]) -> None:
        if self.model._meta.auto_created:
            insert_links(self.model, [_final_values(row) for row in rows], self.db)
        else:
            self._inserter([self._apply(row) for row in rows])

    def _update(self, rows: list[PlannedRow]) -> None:
        model, edits = self.model, []
        active = _self_filling(model)
        for row in rows:
            before = [(field, getattr(row.stored, field.attname)) for field in active]
            instance = self._apply(row)
            values = {name: getattr(instance, name) for name in row.values}
            for field, old in before:
                new = field.pre_save(instance, False)
                if field.attname in values or not same(field, old, new):
                    values[field.attname] = new
            if values:
                edits.append(Edit(row.stored_key, values))
        if edits and update_rows(model, edits, self.db) < len(edits):
            raise RacedError

    def _refresh(self, rows: list[PlannedRow]) -> None:
        """``save()`` writes every column, so the others must be current and stay so."""
        queryset = locking(all_rows(self.model, self.db))
        current = by_key(queryset, [row.pk for row in rows])
        for row in rows:
            if row.pk not in current or row.stored is None:
                raise RacedError
            copy_columns(current[row.pk], row.stored, but=row.values)

    def _refresh_kin(self, row: PlannedRow) -> None:
        """A tree model's ``save()`` renumbers other rows, and trusts the objects it is given."""
        if not overrides(row.model, Model, "save"):
            return
        linked = (one for one in map(object_of, row.related.values()) if one is not None)
        kin = [other for other in linked if table_of(type(other)) is table_of(row.model)]
        if not kin:
            return
        kin += [] if row.stored is None else [row.stored]
        current = by_key(locking(all_rows(table_of(row.model), self.db)), [k.pk for k in kin])
        editable = [field.attname for field in row.model._meta.concrete_fields if field.editable]
        for other in kin:
            copy_columns(current.get(other.pk, other), other, but=editable)

    def _save_alone(self, row: PlannedRow) -> None:
        self._refresh_kin(row)
        wanted = row.wanted
        if wanted and wanted.own_code:
            self._save_through(wanted.own_code, row)
        elif row.stored is not None:
            self._apply(row).save(force_update=True, using=self.db)
        elif has_own_create(row.model) and (wanted is None or wanted.instance is None):
            manager = row.model._default_manager.db_manager(self.db)
            row.instance = manager.create(**row.extras, **self._assigned(row))
        else:
            self._apply(row).save(force_insert=True, using=self.db)

    def _save_through(self, own_code: OwnCode, row: PlannedRow) -> None:
        instance, values = self._base(row), _final_values(row)
        for field in assigned_columns(row):
            wanted = values[field.attname]
            unwritten = [row.old.get(field.attname, field.get_default())]
            unwritten += [row.parked[field]] if field in row.parked else []
            self.repairs.setdefault(row, {})[field] = (unwritten, wanted)
            if instance is not None:
                setattr(instance, field.attname, wanted)
        row.instance = own_code(instance, self._assigned(row))

    def _base(self, row: PlannedRow) -> Model | None:
        """The object to write: the caller's own, brought up to date, else the loaded one."""
        own = row.wanted.instance if row.wanted else None
        if own is None:
            return row.stored
        self.attempt.protect(own)
        if row.stored is not None:
            copy_columns(row.stored, own)
            own._state.adding, own._state.db = False, self.db
        return own

    def _apply(self, row: PlannedRow) -> Model:
        values = _final_values(row)
        instance = self._base(row)
        if instance is None:
            instance, values = self._make(values), (values if row.extras else {})
        for name, value in row.extras.items():
            setattr(instance, name, value)
        for name, value in values.items():
            setattr(instance, name, value)
        for field, other in row.related.items():
            if (target := object_of(other)) is not None:
                field.set_cached_value(instance, target)
            elif field.is_cached(instance):
                field.delete_cached_value(instance)
        if row.extras:  # A setter may have assigned an unsaved row, which Django refuses.
            instance._prepare_related_fields_for_save("save")  # type: ignore[attr-defined]
        if file_fields(self.model):
            self.attempt.uploads.watch(instance)
        row.instance = instance
        return instance

    def _assigned(self, row: PlannedRow) -> dict[str, Any]:
        """The row's new values as keyword arguments, with related rows as objects."""
        fields, assigned = columns(row.model), {}
        self.attempt.uploads.can_repeat &= not any(map(is_upload, row.values.values()))
        for name, value in _final_values(row).items():
            target = object_of(row.related.get(fields[name]))
            if value is None or target is not None:
                assigned[fields[name].name] = None if value is None else target
            else:
                assigned[name] = value
        return assigned


def _final_values(row: PlannedRow) -> dict[str, Any]:
    if not row.waits:
        return row.values
    values = dict(row.values)
    for name, value in values.items():
        if type(value) is Ref:
            field = value_field(columns(row.model)[name])
            values[name] = field.to_python(getattr(value.row.instance, value.attname))
    return values


def object_of(other: PlannedRow | Model | None) -> Model | None:
    """The object that stands for a row, once the row is in the database."""
    if not isinstance(other, PlannedRow):
        return other
    own = other.wanted.instance if other.wanted else None
    for instance in (other.instance, own, other.stored):
        if instance is not None and not instance._state.adding:
            return instance
    return None


def copy_columns(source: Model, target: Model, but: Sequence[str] | dict[str, Any] = ()) -> None:
    known = vars(target)
    field: Field
    for field in source._meta.concrete_fields:
        name = field.attname
        if name in but or name not in vars(source):
            continue
        value = vars(source)[name]
        if field.is_relation and known.get(name) != value and field.is_cached(target):
            field.delete_cached_value(target)
        known[name] = getattr(value, "name", value) if isinstance(field, FileField) else value


@cache
def _self_filling(model: ModelClass) -> tuple[Field, ...]:
    """The fields that may change on an update without being told to."""
    fields = [field for field in model._meta.concrete_fields if not field.primary_key]
    sizes = [
        columns(model)[name]
        for field in file_fields(model)
        for name in (getattr(field, "width_field", None), getattr(field, "height_field", None))
        if name
    ]
    return (*(field for field in fields if fills_itself(field) and not field.generated), *sizes)
