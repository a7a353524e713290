"""What linking and unlinking change: a key on the parent, keys on the child, or through rows."""

from typing import NamedTuple, cast

from django.db.models import Model

from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.planning.rows import REMOVAL, PlannedLink, PlannedRow, PlannedRows, Ref
from nested_crud.engine.relations import LinkedRow, ModelRelation
from nested_crud.engine.schema import on_delete
from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    columns_of,
    target_column,
    writable_columns,
)
from nested_crud.engine.schema.conventions import deleted_value, soft_delete_field
from nested_crud.engine.tree import Origin, WantedRelation, WantedRow


class Departure(NamedTuple):
    """A linked row that its relation no longer wants."""

    declared: DeclaredRelation
    parent: PlannedRow
    linked: LinkedRow
    origin: Origin


def link(
    rows: PlannedRows,
    relation: WantedRelation,
    parent: PlannedRow,
    wanted: WantedRow,
    child: PlannedRow,
) -> None:
    declared, kind = relation.declared, relation.declared.kind
    if kind.local_key:
        rows.point(parent, kind.local_key, child, relation)
        if wanted.refers:
            parent.loose |= {kind.local_key.attname}
    for key in kind.remote_keys:
        if key is kind.field:
            rows.point(child, key, parent, wanted)
        elif fixed := kind.fixed_rows(rows.db).get(key):
            rows.set(child, key, fixed.pk, wanted)
            child.related[key] = fixed
        else:
            value = parent.get(parent.model._meta.pk.attname)
            rows.set(child, key, value if type(value) is Ref else key.to_python(value), wanted)
    ends = ({near: parent, far: child} for near, far in kind.through_keys)
    through_rows = [through_row(rows, declared, pair, wanted) for pair in ends]
    rows.links.append(PlannedLink("link", declared, parent, child, wanted, through_rows))


def through_row(
    rows: PlannedRows, declared: DeclaredRelation, ends: dict[Field, PlannedRow], wanted: WantedRow
) -> PlannedRow:
    """The row for a new link: the same one from whichever side of the relation it is asked for."""
    through = cast(ModelClass, declared.kind.through)
    for hidden in wanted.hidden_links:
        if all(getattr(hidden, k.attname) == end.get(target_column(k)) for k, end in ends.items()):
            row = rows.of(hidden, wanted)
            break
    else:
        row = rows.new(through, wanted, frozenset((key.name, end) for key, end in ends.items()))
    if not row.is_through:
        row.is_through, row.declared = True, declared
        if row.stored is None:
            for key, end in ends.items():
                row.refer(key, end)
        else:
            _revive(rows, row)
        for name, default in (declared.options.through_defaults or {}).items():
            field, value = columns_of(through)[name], default() if callable(default) else default
            value = getattr(value, target_column(field)) if isinstance(value, Model) else value
            rows.force(row, field, value)
    return row


def _revive(rows: PlannedRows, row: PlannedRow) -> None:
    """Give a soft-deleted link the defaults of a new one, whichever of them hides it."""
    flag = soft_delete_field(row.model)
    for field in writable_columns(row.model):
        is_computed = field.has_default() and callable(field.default)
        is_constant = not (field.is_relation or field.unique or is_computed)
        is_position = row.declared and field == row.declared.order
        if field is flag or (
            is_constant and not is_position and (field.has_default() or field.null)
        ):
            rows.force(row, field, field.get_default())
    rows.revived.append(row)


def stay_linked(kind: ModelRelation, parent: PlannedRow, child: PlannedRow) -> None:
    """Let the two rows reach each other in memory."""
    if kind.local_key:
        parent.related.setdefault(kind.local_key, child)
    elif kind.field in kind.remote_keys:
        child.related.setdefault(kind.field, parent)


def unlink(rows: PlannedRows, departure: Departure) -> None:
    declared, parent, linked, origin = departure
    through_rows = detach(rows, departure)
    for row in through_rows:
        if flag := soft_delete_field(row.model):
            row.removal = "soft_delete"
            rows.force(row, flag, deleted_value(flag), origin)
    child = rows.of(linked.instance, origin)
    rows.links.append(PlannedLink("unlink", declared, parent, child, origin, through_rows))


def detach(rows: PlannedRows, departure: Departure) -> list[PlannedRow]:
    """Undo a link without listing that in the plan. Returns the through rows that go."""
    declared, parent, linked, origin = departure
    child = rows.of(linked.instance, origin)
    child.declared = child.declared or declared
    clear_local_key(rows, declared.kind, parent, origin)
    clear_remote_keys(rows, declared.kind, child, origin)
    through_rows = [rows.of(stored, origin) for stored in linked.links]
    for row in through_rows:
        row.is_through, row.removal, row.implied = True, "delete", False
        rows.note_asker(row, REMOVAL, origin)
    return through_rows


def clear_local_key(rows: PlannedRows, kind: ModelRelation, parent: PlannedRow, by: Origin) -> None:
    """Unless the write points the key at another row."""
    if kind.local_key and kind.optional and kind.local_key.attname not in parent.values:
        rows.point(parent, kind.local_key, None, by)


def clear_remote_keys(
    rows: PlannedRows, kind: ModelRelation, child: PlannedRow, by: Origin
) -> None:
    for key in kind.remote_keys:
        rows.set(child, key, on_delete.unlinked_value(key) if key is kind.field else None, by)
        child.related.pop(key, None)  # Django would fill an empty key from that object.
