"""What the engine adds to a changed tree: versions, and who wrote each row."""

from typing import Any

from nested_crud.engine import messages
from nested_crud.engine.errors import ConflictError
from nested_crud.engine.planning.rows import PlannedRows
from nested_crud.engine.schema.columns import columns, label
from nested_crud.engine.schema.conventions import audit_field, audit_value
from nested_crud.engine.tree import WantedRow


def check_version(wanted: WantedRow) -> None:
    name = wanted.declaration.version_field
    if name and wanted.version not in (None, getattr(wanted.stored, name, wanted.version)):
        model = label(wanted.declaration.model)
        raise ConflictError(messages.STALE.format(model=model, version=wanted.version))


def touch(rows: PlannedRows) -> None:
    """Have a row saved for what changed under it: a root, a versioned row, or a writer's row."""
    for wanted, row in rows.visited:
        if wanted.stored is None or row.fate == "delete":
            continue
        name, is_root = wanted.declaration.version_field, wanted.via is None
        if wanted.changed and (is_root or (wanted.own_code and wanted.own_code.writes_below)):
            row.touched = True
        if name and (wanted.changed or row.is_written):
            version = getattr(wanted.stored, name) or 0
            rows.force(row, columns(row.model)[name], version + 1)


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
