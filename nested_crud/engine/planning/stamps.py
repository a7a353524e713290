"""What the engine adds to a changed tree: versions, and who wrote each row."""

from typing import Any

from nested_crud.engine import messages
from nested_crud.engine.errors import ConflictError
from nested_crud.engine.planning.rows import Rows
from nested_crud.engine.schema.columns import columns, label
from nested_crud.engine.schema.conventions import audit_field, audit_value
from nested_crud.engine.tree import Node


def check_version(node: Node) -> None:
    name = node.shape.version_field
    if name and node.version not in (None, getattr(node.stored, name, node.version)):
        model = label(node.shape.model)
        raise ConflictError(messages.STALE.format(model=model, version=node.version))


def touch(rows: Rows) -> None:
    """Have a row saved for what changed under it: a root, a versioned row, or a writer's row."""
    for node, row in rows.visited:
        if node.stored is None or row.fate == "delete":
            continue
        name, is_root = node.shape.version_field, node.branch is None
        if node.changed and (is_root or (node.writer and node.writer.writes_below)):
            row.touched = True
        if name and (node.changed or row.is_written):
            version = getattr(node.stored, name) or 0
            rows.force(row, columns(row.model)[name], version + 1)


def sign(rows: Rows, user: Any) -> None:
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
