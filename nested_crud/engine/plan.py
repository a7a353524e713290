"""A write, described for those who preview, authorise or observe it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from django.db.models import Model

from nested_crud.engine.declarations import Declaration
from nested_crud.engine.errors import Path
from nested_crud.engine.planning.rows import PlannedLink, PlannedRow, PlannedRows, resolved
from nested_crud.engine.schema.batching import why_inserted_singly
from nested_crud.engine.schema.columns import ModelClass, columns_of
from nested_crud.engine.schema.conventions import audit_fields

Action = Literal["create", "update", "link", "unlink", "soft_delete", "delete"]


class FieldChange(NamedTuple):
    old: Any
    new: Any


@dataclass(frozen=True)
class Change:
    action: Action
    model: ModelClass
    #: None for a new row whose key the database has not given yet.
    pk: Any
    #: Where the row stands in the payload; for one that is left out, where its relation does.
    path: Path
    fields: Mapping[str, FieldChange]
    #: The stored row, or None for a new one.
    instance: Model | None = field(default=None, compare=False, repr=False)
    #: Why the row is written on its own, or None if it is batched.
    row_by_row: str | None = field(default=None, compare=False, repr=False)
    #: For doors: what was declared about the row.
    declaration: Declaration | None = field(default=None, compare=False, repr=False)
    #: For doors: the model of the stored parent, if the parent holds the link that changes.
    holder: ModelClass | None = field(default=None, compare=False, repr=False)
    #: For doors: whether the change merely follows from a deletion.
    is_implied: bool = field(default=False, compare=False, repr=False)
    #: The label that the payload gave the row.
    lid: str | None = field(default=None, compare=False, repr=False)
    #: For doors: the labels of the new rows that its foreign keys are to hold, by field name.
    targets: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)


class Plan:
    """All that one write does. It is false when there is nothing to do."""

    def __init__(self, rows: PlannedRows, first_index: int = 0) -> None:
        self._rows, self._first_index = rows, first_index
        self._changes: list[Change] | None = None

    @property
    def changes(self) -> Sequence[Change]:
        if self._changes is None:
            changes, start = _describe(self._rows), self._first_index
            self._changes = [
                replace(one, path=(start + int(one.path[0]), *one.path[1:])) if start else one
                for one in changes
            ]
        return self._changes

    def __bool__(self) -> bool:
        return bool(self.changes)

    def __repr__(self) -> str:
        return f"<Plan: {len(self.changes)} changes>"


def _describe(rows: PlannedRows) -> Iterator[Change]:
    links: dict[PlannedRow, dict[Any, PlannedLink]] = {}
    for link in rows.links:
        links.setdefault(link.child, {}).setdefault((link.declared.kind, link.parent), link)
    revived = set(rows.revived)
    for row in rows:
        if not row.is_through:
            yield from _row_changes(rows, row, list(links.get(row, {}).values()))
        elif row.old and row.declared and row.removal is None and row not in revived:
            yield _change(rows, "update", row, _fields(row))


def _row_changes(rows: PlannedRows, row: PlannedRow, links: list[PlannedLink]) -> Iterator[Change]:
    fields = _fields(row)
    if row.removal:
        yield _change(rows, row.removal, row, {} if row.removal == "delete" else fields)
        return
    if row.stored is None:
        yield _change(rows, "create", row, fields, links[0] if links else None, own_path=True)
        links, fields = links[1:], {}
    linking = []
    for link in links:
        kind = link.declared.kind
        keys = [*kind.remote_keys, link.declared.order] if kind.exclusive else []
        own = {key.name: fields.pop(key.name) for key in keys if key and key.name in fields}
        linking.append(_change(rows, link.action, row, own, link))
    yield from linking
    if row.implied:
        yield _change(rows, "unlink", row, fields)
    elif row.stored is not None and (fields or row.touched or row.extras):
        yield _change(rows, "update", row, fields)


def _fields(row: PlannedRow) -> dict[str, FieldChange]:
    stamps, known = audit_fields(row.model), columns_of(row.model)
    shown = ((name, value) for name, value in row.values.items() if known[name] not in stamps)
    return {known[name].name: FieldChange(row.old.get(name), resolved(new)) for name, new in shown}


def _change(
    rows: PlannedRows,
    action: Action,
    row: PlannedRow,
    fields: dict[str, FieldChange],
    link: PlannedLink | None = None,
    *,
    own_path: bool = False,
) -> Change:
    is_held = link and not link.declared.kind.exclusive and link.parent.stored is not None
    is_ours = row.is_written or (row.removal and not row.implied)
    reason = rows.why_row_by_row(row) if is_ours else None
    if is_ours and row.stored is None and row.values.get(row.model._meta.pk.attname) is None:
        reason = reason or why_inserted_singly(row.model, rows.db)
    if link and not own_path and link.declared.kind.field.many_to_many:
        reason = rows.why_links_not_batched(link.declared.kind.field)
    return Change(
        action,
        row.model,
        row.pk,
        link.origin.path if link and not own_path else row.path,
        fields,
        row.stored,
        reason,
        link.declared.below if link and not own_path else row.declaration,
        link.parent.model if link and is_held else None,
        row.implied,
        _lid(row),
        {key.name: lid for key, to in row.related.items() if (lid := _lid(to, only_new=True))},
    )


def _lid(row: object, *, only_new: bool = False) -> str | None:
    if not isinstance(row, PlannedRow) or (only_new and row.stored is not None):
        return None
    return next((label.lid for label in row.labels if label.lid), None)
