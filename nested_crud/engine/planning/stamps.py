"""What the engine adds to a changed tree: versions, and who wrote each row."""

from typing import Any

from nested_crud.engine.declarations import Declaration
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows
from nested_crud.engine.schema.columns import columns_of
from nested_crud.engine.schema.conventions import audit_field, audit_value


def touch(rows: PlannedRows) -> None:
    """Have a root or a versioned row saved for what has changed under it."""
    for wanted, row in rows.visited:
        if wanted.stored is None or row.removal == "delete":
            continue
        is_changed = wanted in rows.changed
        if is_changed and (wanted.via is None or wanted.touches):
            row.touched = True
        if is_changed and wanted.own_code and wanted.own_code.writes_below:
            row.is_called = True
        if is_changed or row.is_written:
            raise_version(rows, row, wanted.declaration)


def raise_version(rows: PlannedRows, row: PlannedRow, declaration: Declaration) -> None:
    name = declaration.version_field
    if name and name not in row.planned.values:
        rows.force(row, columns_of(row.model)[name], (getattr(row.stored, name) or 0) + 1)


def sign(rows: PlannedRows, user: Any) -> None:
    if user is None or not user.is_authenticated:
        return
    for model, group in rows.by_model().items():
        for setting_name in ("CREATED_BY_FIELD", "UPDATED_BY_FIELD"):
            field = audit_field(model, setting_name)
            if field is None:
                continue
            value = audit_value(field, user)
            for row in group:
                is_due = row.stored is None or setting_name == "UPDATED_BY_FIELD"
                if is_due and row.is_written and not row.values.get(field.attname):
                    rows.force(row, field, value)
