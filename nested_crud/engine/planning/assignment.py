"""Which columns a wanted row changes: by its values, and by the edits on the caller's object."""

import copy
from collections.abc import Mapping
from itertools import product
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Model

from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.reading.edits import column_value, edits
from nested_crud.engine.schema.columns import columns_of, key_columns, target_column
from nested_crud.engine.schema.values import changed_columns, column_values, detached, same
from nested_crud.engine.tree import WantedRow

_ABSENT = object()


def assign(rows: PlannedRows, wanted: WantedRow, row: PlannedRow) -> bool:
    """Give the planned row the wanted values. Returns whether that changes anything."""
    fields, stored, changed = columns_of(row.model), row.stored, False
    values, derived = _sent_values(wanted, row), dict[str, Any]()
    if stored is not None and not rows.has_plain_attributes(row.model):
        plain = {n: v for n, v in values.items() if n in fields and not fields[n].is_relation}
        effective, derived = _foresee(stored, plain)
        row.assigned = {**row.assigned, **effective}
        values = {**values, **derived}
    if wanted.instance is not None and not (wanted.bare or wanted.is_ignored):
        values = {**_own_values(wanted, wanted.instance), **values}
    for name, value in values.items():
        field = fields.get(name)
        if field is None:
            if stored is not None and name in wanted.echoes:
                row.echoes = {**row.echoes, **({} if hasattr(stored, name) else {name: value})}
            elif getattr(stored, name, _ABSENT) != value:
                row.extras, changed = {**row.extras, name: value}, True
            continue
        if field.is_relation and isinstance(value, Model):
            row.related[field] = value
            value = getattr(value, target_column(field))
        if not field.generated:
            changed |= rows.set(row, field, value, wanted)
        if field in wanted.declaration.secrets or name in wanted.secrets:
            rows.force(row, field, value, wanted)  # Else the reply would confirm a right guess.
            changed = True
    if derived:
        row.derived = row.derived.union(derived)
    return changed


def disagree(row: PlannedRow, one: WantedRow, other: WantedRow) -> bool:
    """Whether two items of a list, which prove to be one stored row, want different things of it.

    Elsewhere in a tree, a copy that holds the stored values gives way to an edited one.
    """
    if row.stored is None:
        return False
    fields, these, those = columns_of(row.model), _sent_values(one, row), _sent_values(other, row)
    shared = these.keys() & those.keys() & fields.keys()
    pairs = product(one.relations, other.relations)
    return any(not same(fields[name], these[name], those[name]) for name in shared) or any(
        a.declared is b.declared and not a.is_like(b) for a, b in pairs
    )


def outdated_matches(rows: PlannedRows) -> list[WantedRow]:
    """The items that have found their row by a value which another item takes from it."""
    matches = [
        (wanted, row, name)
        for wanted, row in rows.visited
        if wanted.matched
        for name in wanted.identity.names
        if name in row.values
    ]
    edited = {
        (row, field.attname)
        for wanted, row in (rows.visited if matches else ())
        for name in _sent_values(wanted, row)
        if (field := columns_of(row.model).get(name))
    }
    return list(dict.fromkeys(wanted for wanted, row, name in matches if (row, name) in edited))


def set_values(instance: Model, row: PlannedRow, values: Mapping[str, Any]) -> None:
    """Make an object hold a row's values. Each sent value meets its descriptor once."""
    fields = columns_of(row.model)
    for name, value in row.assigned.items():
        setattr(instance, name, value)
    for name, value in values.items():
        field = fields[name]
        is_loaded = field.attname in vars(instance) and (name == field.attname or value is None)
        is_held = is_loaded and same(field, getattr(instance, field.attname), value)
        if is_held or name in row.derived:
            continue
        try:
            setattr(instance, name, value)
        except AttributeError:  # A guarded column, which the model's own code has changed.
            vars(instance)[name] = value


def _foresee(stored: Model, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give the model's descriptors these values, on a copy.

    Returns the values that have an effect, and what the columns then hold. A value without one
    is never set on the row, where it could undo what other code has written by then.
    """
    scratch, effective = copy.copy(stored), {}
    before = latest = column_values(scratch)
    vars(scratch).update({name: detached(value) for name, value in vars(scratch).items()})
    try:
        for name, value in values.items():
            setattr(scratch, name, value)
            if changed_columns(scratch, latest):
                effective[name], latest = value, column_values(scratch)
    except (AttributeError, TypeError, ValueError, ValidationError):
        return dict(values), dict(values)  # The write raises it again, if the row is written.
    changed = {field.attname: value for field, value in changed_columns(scratch, before).items()}
    return effective, {name: getattr(scratch, name) for name in values} | changed


def _sent_values(wanted: WantedRow, row: PlannedRow) -> Mapping[str, Any]:
    values, model = wanted.values, wanted.declaration.model
    if wanted.stored is None and wanted.key is not None:
        names = key_columns(model)
        parts = wanted.key if len(names) > 1 else (wanted.key,)
        return {**dict(zip(names, parts, strict=True)), **values}
    if wanted.echoes and wanted.stored is not None:
        values = {
            n: v for n, v in values.items() if n not in wanted.echoes or n not in columns_of(model)
        }
    is_repeated = (
        row.stored is None and wanted.identity and row.values.keys() >= {*wanted.identity.names}
    )
    if is_repeated or (wanted.stored is not None and wanted.matched):
        # Known by these values, perhaps in another spelling that the database holds equal.
        matched = {columns_of(model)[name] for name in wanted.identity.names}
        return {n: v for n, v in values.items() if columns_of(model).get(n) not in matched}
    return values


def _own_values(wanted: WantedRow, instance: Model) -> dict[str, Any]:
    """What the caller's object holds, except where the tree says otherwise."""
    fields = columns_of(type(instance))
    if wanted.stored is None:
        values = {f.attname: column_value(instance, f) for f in fields.values() if not f.generated}
    else:
        values = edits(instance, wanted.stored)
        values.pop(wanted.declaration.version_field or "", None)
    decided = [fields.get(name) for name in wanted.values]
    decided += [relation.declared.kind.local_key for relation in wanted.relations]
    if wanted.matched:
        # A new object that turns out to be a stored row does not reset it to the defaults.
        decided += [fields[name] for name in wanted.identity.names]
        decided += [fields[name] for name in values if values[name] == fields[name].get_default()]
    if relation := wanted.via:
        is_linked = wanted.stored is not None and wanted.stored.pk in relation.current
        if not (relation.merges and is_linked):
            decided += (*relation.declared.kind.remote_keys, relation.declared.order)
    return {name: value for name, value in values.items() if fields[name] not in decided}
