"""What a loaded node asks to have written, from its values and from the caller's object."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Model

from nested_crud.engine.reading.edits import column_value, edits
from nested_crud.engine.schema.columns import columns, key_fields, target_column
from nested_crud.engine.schema.values import SCALARS
from nested_crud.engine.tree import Branch, Node


def wanted_values(node: Node) -> Mapping[str, Any]:
    values, model = node.values, node.shape.model
    if node.stored is None:
        if node.key is not None:
            keys = key_fields(model)
            parts = node.key if len(keys) > 1 else (node.key,)
            values = {**{k.attname: v for k, v in zip(keys, parts, strict=True)}, **values}
    elif node.matched:
        # Found by these values, perhaps in another spelling that the database holds equal.
        matched = {columns(model)[name] for name in node.identity.names}
        values = {n: v for n, v in values.items() if columns(model).get(n) not in matched}
    if node.instance is None or node.bare:
        return values
    return {**_own_values(node, node.instance), **values}


def is_as_stored(node: Node) -> bool:
    """Whether it is plain at a glance that the node changes nothing. Most rows sent back are so."""
    if node.branches or node.changed or node.shape.secrets:
        return False
    if node.instance is not None or node.version is not None:
        return False
    # Should the payload edit the row elsewhere, this node still has a say in how it is saved.
    if node.shape.version_field or (node.writer and node.writer.applies(is_new=False)):
        return False
    if not node.values:
        return True
    fields, held = columns(node.shape.model), vars(node.stored)
    for name, value in node.values.items():
        field = fields.get(name)
        if field is None or field.attname not in held:
            return False
        if field.is_relation and isinstance(value, Model):
            value = getattr(value, target_column(field))
        old = held[field.attname]
        if type(old) is not type(value) or type(old) not in SCALARS or old != value:
            return False
    return True


def _own_values(node: Node, instance: Model) -> dict[str, Any]:
    """What the caller's object holds, except where the tree says otherwise."""
    fields = columns(type(instance))
    if node.stored is None:
        values = {f.attname: column_value(instance, f) for f in fields.values() if not f.generated}
    else:
        values = edits(instance, node.stored)
        values.pop(node.shape.version_field or "", None)
    decided = [fields.get(name) for name in node.values]
    decided += [branch.edge.kind.local_key for branch in node.branches]
    if node.matched:
        # A new object that turns out to be a stored row does not reset it to the defaults.
        decided += [fields[name] for name in node.identity.names]
        decided += [fields[name] for name in values if values[name] == fields[name].get_default()]
    if branch := node.branch:
        stays_put = branch.merges and node.stored is not None and node.stored.pk in branch.current
        decided += () if stays_put else (*branch.edge.kind.remote_keys, branch.edge.order)
    return {name: value for name, value in values.items() if fields[name] not in decided}


def same_branch(one: Branch, other: Branch) -> bool:
    return (
        one.partial == other.partial
        and _same_nodes(one.nodes, other.nodes)
        and _same_nodes(one.remove, other.remove)
    )


def _same_nodes(these: list[Node], those: list[Node]) -> bool:
    return len(these) == len(those) and all(
        (a.key, a.values, len(a.branches)) == (b.key, b.values, len(b.branches))
        and a.instance is b.instance
        and all(
            x.edge.kind is y.edge.kind and same_branch(x, y)
            for x, y in zip(a.branches, b.branches, strict=True)
        )
        for a, b in zip(these, those, strict=True)
    )
