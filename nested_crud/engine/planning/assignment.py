"""What a loaded node asks to have written, from its values and from the caller's object."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Model

from nested_crud.engine.reading.edits import column_value, edits
from nested_crud.engine.schema.columns import columns, key_fields, target_column
from nested_crud.engine.schema.values import SCALARS
from nested_crud.engine.tree import WantedRelation, WantedRow


def wanted_values(wanted: WantedRow) -> Mapping[str, Any]:
    values, model = wanted.values, wanted.declaration.model
    if wanted.stored is None:
        if wanted.key is not None:
            keys = key_fields(model)
            parts = wanted.key if len(keys) > 1 else (wanted.key,)
            values = {**{k.attname: v for k, v in zip(keys, parts, strict=True)}, **values}
    elif wanted.matched:
        # Found by these values, perhaps in another spelling that the database holds equal.
        matched = {columns(model)[name] for name in wanted.identity.names}
        values = {n: v for n, v in values.items() if columns(model).get(n) not in matched}
    if wanted.instance is None or wanted.bare:
        return values
    return {**_own_values(wanted, wanted.instance), **values}


def is_as_stored(wanted: WantedRow) -> bool:
    """Whether it is plain at a glance that the node changes nothing. Most rows sent back are so."""
    if wanted.relations or wanted.changed or wanted.declaration.secrets:
        return False
    if wanted.instance is not None or wanted.version is not None:
        return False
    # Should the payload edit the row elsewhere, this node still has a say in how it is saved.
    if wanted.declaration.version_field or (
        wanted.own_code and wanted.own_code.applies(is_new=False)
    ):
        return False
    if not wanted.values:
        return True
    fields, held = columns(wanted.declaration.model), vars(wanted.stored)
    for name, value in wanted.values.items():
        field = fields.get(name)
        if field is None or field.attname not in held:
            return False
        if field.is_relation and isinstance(value, Model):
            value = getattr(value, target_column(field))
        old = held[field.attname]
        if type(old) is not type(value) or type(old) not in SCALARS or old != value:
            return False
    return True


def _own_values(wanted: WantedRow, instance: Model) -> dict[str, Any]:
    """What the caller's object holds, except where the tree says otherwise."""
    fields = columns(type(instance))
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
        stays_put = (
            relation.merges and wanted.stored is not None and wanted.stored.pk in relation.current
        )
        decided += (
            () if stays_put else (*relation.declared.kind.remote_keys, relation.declared.order)
        )
    return {name: value for name, value in values.items() if fields[name] not in decided}


def same_relation(one: WantedRelation, other: WantedRelation) -> bool:
    return (
        one.partial == other.partial
        and _same_rows(one.rows, other.rows)
        and _same_rows(one.remove, other.remove)
    )


def _same_rows(these: list[WantedRow], those: list[WantedRow]) -> bool:
    return len(these) == len(those) and all(
        (a.key, a.values, len(a.relations)) == (b.key, b.values, len(b.relations))
        and a.instance is b.instance
        and all(
            x.declared.kind is y.declared.kind and same_relation(x, y)
            for x, y in zip(a.relations, b.relations, strict=True)
        )
        for a, b in zip(these, those, strict=True)
    )
