"""Write the values of fields such as ``source="profile.bio"`` to the rows that they lead to."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Model

from nested_crud.engine import (
    DeclaredRelation,
    Problem,
    RefusedError,
    WantedRelation,
    WantedRow,
    kinds,
    messages,
)
from nested_crud.engine.schema import (
    MalformedKeyError,
    columns_of,
    key_names,
    parse_key,
    parse_value,
    verbose_name,
)
from nested_crud.serializers.declaration.fields import child_of, groups_around, names_its_row
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.fields import AnyField
from nested_crud.serializers.saving.leftovers import left_over


def add_dotted(
    parent: WantedRow,
    declaration: SerializerDeclaration,
    declared: DeclaredRelation,
    values: Any,
    path: tuple[str, ...] = (),
) -> None:
    """The values go to the row that one of them names, else to the linked row or a new one."""
    path, model = (*path, declared.kind.name), declared.model
    under = [f for f in declaration.fields.values() if tuple(f.source_attrs[: len(path)]) == path]
    under = [field for field in under if not field.read_only]
    if declared.kind.many or not any(child_of(f) or len(f.source_attrs) > len(path) for f in under):
        left_over(declaration, under[0].field_name if under else declared.name)
    relation = parent.add_relation(declared, () if len(path) > 1 else groups_around(under[0]))
    own: dict[str, Any] = {}
    wanted = relation.add(WantedRow(declared.below, own))
    wanted.means_linked = True
    for field in under:
        names = field.source_attrs[len(path) :] or map(str, values)
        wanted.names = {**wanted.names, **dict.fromkeys(names, str(field.field_name))}
    values = _name_row(
        relation, [f for f in under if len(f.source_attrs) > len(path)], values, path
    )
    for name, value in values.items():
        if (kind := kinds(model).get(name)) is None or (
            kind.local_key and not isinstance(value, Mapping)
        ):
            own[name] = value
        elif isinstance(value, Mapping) or any(isinstance(one, Mapping) for one in value or ()):
            add_dotted(wanted, declaration, _below(declared, name), value, path)
        else:
            links = wanted.add_relation(_below(declared, name), (wanted.names[name],))
            for row in value or ():
                linked = links.add(WantedRow(links.declared.below))
                linked.key, linked.bare, linked.may_create = row.pk, True, False


def _below(declared: DeclaredRelation, name: str) -> DeclaredRelation:
    """A relation further down, with the options that a dotted path gives it."""
    known = (one for one in declared.below.relations() if one.kind.name == name)
    return next(known, None) or DeclaredRelation(name, kinds(declared.model)[name])


def _name_row(
    relation: WantedRelation, fields: list[AnyField], values: Any, path: tuple[str, ...]
) -> Mapping[str, Any]:
    """Have a field such as ``source="town.id"`` choose the row. Returns the values for that row."""
    (wanted,), declared = relation.rows, relation.declared
    naming = (f for f in fields if names_its_row(f, declared.kind, declared.lookup, len(path)))
    field = next((one for one in naming if one.source_attrs[-1] in values), None)
    if field is None:
        return dict(values)
    name, model, echoed = field.source_attrs[-1], declared.model, _echoed(relation, values, path)
    raw, others = values[name], {key: value for key, value in values.items() if key != name}
    if name not in echoed:
        # What the reply showed of the old row is no edit of the one that takes its place.
        others = {key: value for key, value in others.items() if key not in echoed}
    if raw is None or raw == "":
        relation.rows = relation.rows if others else []
        return others
    column = model._meta.pk if name in key_names(model) else columns_of(model)[name]
    wanted.means_linked, wanted.key_at, wanted.known_as = False, (str(field.field_name),), raw
    is_clients = not column.db_returning and (declared.kind.in_place or not column.has_default())
    wanted.may_create = bool(others) and is_clients and field.field_name != "id"
    try:
        if column.primary_key or isinstance(raw, Model):
            wanted.key = parse_key(model, raw)
        else:
            wanted.match_on, others[name] = (column.attname,), parse_value(column, raw)
    except MalformedKeyError:
        message = messages.MALFORMED_KEY.format(model=verbose_name(model))
        raise RefusedError([Problem((*wanted.path, *wanted.key_at), message)]) from None
    return others


def _echoed(relation: WantedRelation, values: Mapping[str, Any], path: tuple[str, ...]) -> set[str]:
    """The names of the values that only repeat what the reply showed."""
    owner = relation.parent
    while owner.tag is None and owner.via:
        owner = owner.via.parent
    shown = owner.tag.echoed if owner.tag else {}
    return {n for n, value in values.items() if shown.get(".".join((*path, n)), shown) == value}
