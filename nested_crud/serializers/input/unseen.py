"""Find the linked rows that a reply leaves out. Sending it back does not remove them."""

from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any, cast

from django.db.models import Model
from rest_framework.serializers import ListSerializer

from nested_crud.engine.reading import Loader, fingerprint
from nested_crud.overrides import has_own
from nested_crud.serializers.declaration.serializers import SerializerRelation
from nested_crud.serializers.fields import ids_of
from nested_crud.serializers.input.lookups import ByKey
from nested_crud.serializers.input.replies import Replies, spelling
from nested_crud.serializers.input.sent import SentRelation
from nested_crud.serializers.messages import UNKNOWN_ROWS


def note_unseen(relations: Sequence[SentRelation], loader: Loader, replies: Replies) -> None:
    groups: dict[SerializerRelation, list[SentRelation]] = {}
    for relation in relations:
        is_replaced = relation.declared.kind.many or not (relation.items or relation.remove)
        if is_replaced and relation.parent.stored is not None:
            groups.setdefault(relation.declared, []).append(relation)
    for declared, group in groups.items():
        if _may_filter(declared):
            _by_rendering(declared, group, loader, replies)
        if declared.is_column:
            continue
        loaded = [one for one in group if _has_loaded(one, replies)]
        if loaded and _is_narrowed(loaded[0], replies):
            linked = loader.linked(declared, map(_parent, loaded))
            for one in loaded:
                hidden = linked[_parent(one).pk].keys() - replies.loaded(one).keys()
                one.unseen = {*one.unseen, *hidden}


def _parent(relation: SentRelation) -> Model:
    return cast(Model, relation.parent.stored)


def _has_loaded(relation: SentRelation, replies: Replies) -> bool:
    shown = replies.instance(relation.parent)
    is_views = shown is not None and shown is not relation.parent.stored
    return is_views and relation.declared.kind.cached(cast(Model, shown)) is not None


def _is_narrowed(relation: SentRelation, replies: Replies) -> bool:
    """Whether a ``Prefetch`` has filtered the rows. A plain one that is merely old has not."""
    kind = relation.declared.kind
    if not kind.many:
        return True
    parents = (replies.instance(relation.parent), _parent(relation))
    loaded, whole = (getattr(one, kind.name).all().order_by().values("pk") for one in parents)
    return fingerprint(loaded)[2:] != fingerprint(whole)[2:]


def _may_filter(declared: SerializerRelation) -> bool:
    """Whether the project's own code has a say in which rows are shown."""
    if declared.is_column or not (shown := [f for f in declared.fields if not f.write_only]):
        return False
    is_list = isinstance(shown[0], ListSerializer)
    return (
        declared.owner.serializer._has_own("to_representation")
        or has_own(type(shown[0]), "get_attribute")
        or (is_list and has_own(type(shown[0]), "to_representation"))
        or bool(declared.child and declared.child._has_own("to_representation"))
    )


def _by_rendering(
    declared: SerializerRelation, group: list[SentRelation], loader: Loader, replies: Replies
) -> None:
    linked, owner = loader.linked(declared, map(_parent, group)), declared.owner
    missing = {
        one: [row.instance for key, row in linked[_parent(one).pk].items() if key not in named]
        for one in group
        for named in [{row.stored.pk for row in (*one.rows, *one.remove) if row.stored is not None}]
    }
    missing = {one: rows for one, rows in missing.items() if rows}
    replies.expect(owner, (one.parent for one in missing))
    shown = {one: _items(declared, replies.of(owner, one.parent)) for one in missing}
    short = {
        one: items
        for one, items in shown.items()
        if items is not None and len(items) < len(linked[_parent(one).pk])
    }
    every = {one: [row.instance for row in linked[_parent(one).pk].values()] for one in short}
    if declared.nested:
        replies.render(declared.nested, (row for rows in every.values() for row in rows))
    for one, items in short.items():
        seen, left_out = _shown_keys(declared, items, every[one], replies), missing[one]
        if seen is None and _count_named(one, every[one], left_out, replies) < len(items):
            one.error = UNKNOWN_ROWS  # Some row that was shown is left out, but which?
        one.unseen = {row.pk for row in left_out} - (seen or set())


def _shown_keys(
    declared: SerializerRelation, items: list[Any], rows: list[Model], replies: Replies
) -> set[Any] | None:
    """The keys of the rows that a reply's items stand for, if they fit a form that we know."""
    signs = {_sign(declared, item) for item in items}
    seen = {row.pk for row in rows if not signs.isdisjoint(_signs(declared, row, replies))}
    if seen or not items:
        return seen
    columns = [field.attname for field in declared.model._meta.concrete_fields]
    forms: list[Callable[[Model], Any]] = [*map(attrgetter, columns), str]
    if isinstance(items[0], Mapping) and (names := items[0].keys() & columns):
        signs = {
            _sign(declared, {name: item.get(name) for name in names})
            for item in items
            if isinstance(item, Mapping)
        }
        forms = [lambda row: {name: getattr(row, name) for name in names}]
    for form in forms:
        faces = {row.pk: _sign(declared, form(row)) for row in rows}
        if signs.issubset(faces.values()):
            return {key for key, face in faces.items() if face in signs}
    return None


def _count_named(
    relation: SentRelation, rows: list[Model], left_out: list[Model], replies: Replies
) -> int:
    """How many of the linked rows are sent. A related field has not looked its ids up yet."""
    declared = relation.declared
    if declared.related_field is None:
        return len(rows) - len(left_out)
    items = (*relation.items, *relation.removed)
    sent = {_sign(declared, item.raw if isinstance(item, ByKey) else item) for item in items}
    return sum(not sent.isdisjoint(_signs(declared, row, replies)) for row in rows)


def _items(declared: SerializerRelation, reply: Any) -> list[Any] | None:
    """None where the reply does not hold the relation in a form that we know."""
    name = next(field.field_name for field in declared.fields if not field.write_only)
    for key in (*declared.groups, name):
        if not isinstance(reply, Mapping) or key not in reply:
            return None
        reply = reply[key]
    items = reply if declared.kind.many and reply is not None else [reply]
    return [item for item in items if item is not None] if isinstance(items, list) else None


def _signs(declared: SerializerRelation, row: Model, replies: Replies) -> list[Any]:
    """The forms in which a reply may hold this row."""
    forms = [ids_of(row, declared.id_name)]
    if declared.nested:
        forms.append(replies.shown(declared.nested, row))
    elif declared.related_field:
        forms.append(declared.related_field.to_representation(row))
    return [_sign(declared, form) for form in forms]


def _sign(declared: SerializerRelation, item: Any) -> Any:
    keys = sorted({"id", *declared.nested.identity.all_keys}) if declared.nested else ["id"]
    if isinstance(item, Mapping):
        item = next((item[key] for key in keys if item.get(key) is not None), item)
    return spelling(item, in_form=True)
