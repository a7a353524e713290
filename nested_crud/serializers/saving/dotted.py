"""Write the values of fields such as ``source="profile.bio"`` to the rows that they lead to."""

from collections.abc import Mapping
from typing import Any, cast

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
from nested_crud.serializers.input.overlaps import without_echoes
from nested_crud.serializers.input.sent import SentRow
from nested_crud.serializers.messages import REMOVED_WITH_VALUES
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
    """Have the id among or beside the values choose the row. Returns the values for that row."""
    (wanted,), declared, model = relation.rows, relation.declared, relation.declared.model
    others = dict(values)
    if (found := _take_id(relation, fields, others, len(path))) is None:
        return others
    key, name, raw = found
    owner, prefix = _sent_owner(relation), ".".join(path)
    echoed = owner.echoed if owner else {}
    if without_echoes({name: raw}, prefix, echoed):
        # What the reply showed of the old row is no edit of the one that takes its place.
        others = without_echoes(others, prefix, echoed)
    if raw is None or raw == "":
        if all(value in (None, "") for value in others.values()):
            relation.rows = []
            return {}
        linked: Any = owner and owner.stored
        for step in path:
            linked = getattr(linked, step, None)
        if linked is not None:
            message = REMOVED_WITH_VALUES.format(model=verbose_name(model))
            raise RefusedError([Problem((*wanted.path, key), message)])
        return others
    column = model._meta.pk if name in key_names(model) else columns_of(model)[name]
    wanted.means_linked, wanted.key_at, wanted.known_as = False, (key,), raw
    is_clients = not column.db_returning and (declared.kind.in_place or not column.has_default())
    wanted.may_create = bool(others) and is_clients and key != "id"
    try:
        if column.primary_key or isinstance(raw, Model):
            wanted.key = parse_key(model, raw)
        else:
            wanted.match_on, others[name] = (column.attname,), parse_value(column, raw)
    except MalformedKeyError:
        message = messages.MALFORMED_KEY.format(model=verbose_name(model))
        raise RefusedError([Problem((*wanted.path, key), message)]) from None
    return others


def _take_id(
    relation: WantedRelation, fields: list[AnyField], values: dict[str, Any], depth: int
) -> tuple[str, str, Any] | None:
    """Take the row's id out of the values. Returns its key in the payload, its column and itself.

    It comes from a field such as ``source="town.id"``, from the relation's own field, or from a
    field for the parent's column, such as ``town_id``.
    """
    declared, parent = relation.declared, relation.parent
    for field in fields:
        name = field.source_attrs[-1]
        if name in values and names_its_row(field, declared.kind, declared.lookup, depth):
            return str(field.field_name), name, values.pop(name)
    known_as = parent.declaration.names.get(declared.kind.name, declared.name)
    if "pk" in values:
        return known_as, "pk", values.pop("pk")
    if (column := declared.kind.local_key) and column.attname in parent.values:
        raw = cast(dict[str, Any], parent.values).pop(column.attname)
        return known_as, column.target_field.name, raw
    return None


def _sent_owner(relation: WantedRelation) -> SentRow | None:
    """The sent row whose serializer has the dotted fields."""
    owner = relation.parent
    while owner.tag is None and owner.via:
        owner = owner.via.parent
    return cast(SentRow | None, owner.tag)
