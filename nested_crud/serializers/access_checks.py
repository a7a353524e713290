"""Check that the options of a serializer's relations give the access that they seem to give."""

from collections.abc import Iterator

from django.core import checks

from nested_crud.classes import original_class
from nested_crud.engine import (
    Declaration,
    DeclaredRelation,
    Relation,
    given_options,
    with_defaults,
)
from nested_crud.serializers.declaration.fields import follow, names_its_row
from nested_crud.serializers.declaration.options import limits_of, own_options
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.fields import AnyField, transient_keys

Messages = Iterator[checks.CheckMessage]

#: The options that only a payload for the relation can meet.
_FOR_INPUT = frozenset(
    {
        "create",
        "update",
        "adopt",
        "match_on",
        "max_items",
        "patch",
        "limit_choices_to",
        "scope",
        "unknown_id",
    }
)


def check_idle_options(declaration: SerializerDeclaration) -> Messages:
    """DRF ignores what is sent for a read-only field, and ``Meta.depth`` makes its fields so."""
    for declared in declaration.related if declaration.is_written else ():
        relation = declaration.options.get(declared.name)
        if relation is None or declared.field is None or declared.input is not None:
            continue
        if declared.steps or _dotted_fields(declaration, declared.source):
            continue
        idle = given_options(relation).keys() & _FOR_INPUT
        if declared.source in declaration.inputs or declaration.takes_column(declared.kind):
            if idle := _not_passed_on(declared, relation):
                text = f"{declared.where} is read-only, so {', '.join(sorted(idle))} does not hold."
                hint = "Give the options under the name of the field that writes the relation."
                yield _warning(declaration, text, hint, "W006")
        elif idle or not given_options(relation):
            key = transient_keys(declared.name, many=declared.kind.many)[0]
            yield _warning(
                declaration,
                f"{declared.where} has options for writing, but is read-only: what a client "
                "sends for it is ignored.",
                f'To link rows by id, list "{key}" in Meta.fields. To write them, declare a '
                "nested serializer that is not read-only: those of Meta.depth always are.",
                "W006",
            )


def _not_passed_on(declared: SerializerRelation, relation: Relation) -> set[str]:
    """Of a read-only field's options, those that the field which writes its relation lacks."""
    given, writer = given_options(relation), declared.owner.inputs.get(declared.source)
    if writer is None:
        return (given.keys() & _FOR_INPUT) - limits_of(relation).keys()
    for_writing = _FOR_INPUT | {"on_remove", "order_field", "through_defaults"}
    return (given.keys() & for_writing) - given_options(writer.options).keys()


def check_dotted_options(declaration: SerializerDeclaration) -> Messages:
    """A dotted path replaces the child's options, and so drops the limits that it leaves out."""
    above, serializer = declaration.above, declaration.serializer
    own = own_options(serializer) if above and declaration.is_written else {}
    for key, relation in own.items():
        first, dot, rest = key.partition(".")
        spellings = [[one.name, one.source, *one.id_keys] for one in declaration.related]
        names = next((pair for pair in spellings if first in pair), [first])
        later = (declaration.options.get(name + dot + rest) for name in names)
        outer = next((one for one in later if one and id(one) not in map(id, own.values())), None)
        if above and outer and (lost := list(_lost_limits(relation, outer))):
            yield _warning(
                declaration.top,
                f'The options for "{above.dotted_name}.{key}" replace those of '
                f"{type(serializer).__name__}, and give more access without: {', '.join(lost)}.",
                "Spell those options out in the dotted Relation, with the values that you mean.",
                "W007",
            )


def _lost_limits(inner: Relation, outer: Relation) -> Iterator[str]:
    spelled, old, new = given_options(outer), with_defaults(inner), with_defaults(outer)
    limits = ("queryset", "limit_choices_to", "lookup_field", "max_items")
    lost = {name: getattr(old, name) is not None and getattr(new, name) is None for name in limits}
    lost["create"] = new.create and not old.create
    lost["update"] = new.update is True and old.update is not True
    lost["on_remove"] = old.on_remove in ("error", "keep") and new.on_remove != old.on_remove
    lost["scope"] = old.scope in ("parent", "tree") and not (new.scope or "adopt" in spelled)
    return (name for name, is_lost in lost.items() if is_lost and name not in spelled)


def check_shared_rows(declaration: SerializerDeclaration, trail: tuple[type, ...] = ()) -> Messages:
    """Whoever may write one parent can, by default, edit a row that all parents share."""
    cls = original_class(type(declaration.serializer))
    if cls in trail:
        return
    for declared in _editing_relations(declaration):
        is_private = declared.kind.exclusive or declared.kind.in_place or declared.is_fenced
        if not is_private and "update" not in given_options(declared.options):
            yield _warning(
                declaration,
                f"{cls.__name__}.{declared.name}: anyone who may write a "
                f"{declaration.model.__name__} can edit the {declared.model.__name__} rows that "
                "it shares with others.",
                'Give the relation update="ignore" to only link stored rows, update=False to '
                "refuse edits, or update=True if they are meant.",
                "W008",
            )
    for variant in declaration.serializer._variants():
        yield from check_shared_rows(variant._declaration, (*trail, cls))
    for declared in declaration.writable:
        if declared.nested and declared.nests and (declared.edits or declared.options.create):
            yield from check_shared_rows(declared.nested, (*trail, cls))


def _editing_relations(declaration: SerializerDeclaration) -> Iterator[DeclaredRelation]:
    """The relations whose rows get values, from a nested serializer or from a dotted source."""
    yield from (
        one for one in declaration.writable if one.nests and one.nested and one.nested.value_keys
    )
    for field in (one for one in declaration.fields.values() if not one.read_only):
        below: Declaration = declaration
        for depth, kind in enumerate(follow(declaration.model, field.source_attrs[:-1]), 1):
            known = (one for one in below.relations() if one.kind is kind)
            declared = next(known, None) or DeclaredRelation(kind.name, kind)
            if not names_its_row(field, kind, declared.lookup, depth):
                yield declared
            if not declared.edits:
                break
            below = declared.below


def _dotted_fields(declaration: SerializerDeclaration, source: str) -> list[AnyField]:
    fields = (one for one in declaration.fields.values() if len(one.source_attrs) > 1)
    return [one for one in fields if one.source_attrs[0] == source and not one.read_only]


def _warning(
    declaration: SerializerDeclaration, text: str, hint: str, number: str
) -> checks.CheckMessage:
    cls = original_class(type(declaration.serializer))
    return checks.Warning(text, hint, obj=cls, id=f"nested_crud.{number}")
