"""The writes that every model meets, described apart from any door."""

from dataclasses import dataclass, field

from django.apps import apps
from django.db import connection

from tests.zoo.app.models.base import Creature, Keeper, Note
from tests.zoo.app.models.links import Box


@dataclass
class Row:
    """What is wanted of one row. It is new if it has no key."""

    model: type
    pk: object = None
    #: The name to give it, along with its model's sample values. None leaves them all alone.
    name: str | None = None
    #: Whether it is sent back whole, as it was shown.
    is_echoed: bool = False
    is_deleted: bool = False
    #: For a root: a keeper to link, and the whole new set of one relation.
    keeper: Keeper | None = None
    relation: str | None = None
    child_model: type | None = None
    rows: list = field(default_factory=list)
    is_ordered: bool = False

    def values(self, *, typed=False):
        if self.name is None:
            return {}
        samples = (typed and getattr(self.model, "typed", None)) or getattr(self.model, "sent", {})
        return {"name": self.name, **{k: pair[self.pk is not None] for k, pair in samples.items()}}

    def fetch(self):
        return None if self.pk is None else self.model._default_manager.get(pk=self.pk)


def models_of(label, base):
    models = apps.get_app_config(label).get_models()
    return [m for m in models if issubclass(m, base) and m._meta.can_migrate(connection)]


def animals(label):
    return models_of(label, Creature)


def relations(label):
    return [field for model in models_of(label, Box) for field in model._meta.many_to_many]


def animal_scenes(model, make):
    """Store some rows with `make(row, **more)`, and yield each scene's title with its roots."""
    for count in (1, 3):
        keeper, other = (Keeper.objects.create(name=f"{name} {count}") for name in ("own", "other"))
        own = _stored(model, make, f"own{count}", count, keeper)
        free = _stored(model, make, f"free{count}", count, None)
        for title, roots in (*_as_child(model, keeper, own, free), *_as_root(model, own, other)):
            yield f"{title}, {count}", roots


def _stored(model, make, name, count, keeper):
    keys = []
    for number in range(count):
        row = make(Row(model, name=f"{name} {number}"), keeper=keeper, position=number)
        row.furnish()
        for position in range(2 if hasattr(model, "notes") else 0):
            row.notes.create(name=f"note {row.name} {position}", position=position)
        keys.append(row.pk)
    return keys


def _as_child(model, keeper, own, free):
    relation = model._meta.get_field("keeper").remote_field.get_accessor_name()

    def kept(rows, **options):
        options = {"pk": keeper.pk, "relation": relation, "child_model": model, **options}
        return [Row(Keeper, rows=rows, **options)]

    new = [Row(model, name=f"new {n}") for n in range(len(own))]
    same = [Row(model, pk) for pk in own]
    yield "child: create with the parent", kept(new, pk=None, name="new keeper")
    yield "child: create", kept([*same, *new])
    yield "child: edit", kept([Row(model, pk, f"edited {n}") for n, pk in enumerate(own)])
    yield "child: unchanged", kept([Row(model, pk, is_echoed=True) for pk in own])
    yield "child: link", kept([*same, *(Row(model, pk) for pk in free)])
    yield "child: reorder", kept([new[0], *reversed(same)], is_ordered=True)
    yield "child: remove", kept([])
    yield "child: remove and reorder", kept([new[0], *same[1:]], is_ordered=True)
    if len(own) > 1:
        yield "child: remove with the parent", kept([], is_deleted=True)


def _as_root(model, own, other):
    yield "root: create", [Row(model, name=f"new {n}") for n in range(len(own))]
    yield "root: edit", [Row(model, pk, f"edited {n}") for n, pk in enumerate(own)]
    yield "root: unchanged", [Row(model, pk, is_echoed=True) for pk in own]
    yield "root: link", [Row(model, pk, keeper=other) for pk in own]
    yield "root: remove", [Row(model, pk, is_deleted=True) for pk in own]
    if hasattr(model, "notes"):
        roots = [Row(model, pk, relation="notes", child_model=Note, is_ordered=True) for pk in own]
        for root in roots:
            root.rows = [Row(Note, note.pk) for note in root.fetch().notes.order_by("-position")]
        yield "root: reorder", roots


def link_scenes(field):
    model, target = field.model, field.related_model
    box = model.objects.create(name="box")
    a, b, c, d = (Row(target, target.objects.create(name=name).pk) for name in "abcd")
    getattr(box, field.name).set([a.fetch(), b.fetch()])
    options = {"relation": field.name, "child_model": target}
    yield "create", [Row(model, name="new box", rows=[c, a, Row(target, name="new")], **options)]
    yield "delete", [Row(model, box.pk, is_deleted=True, **options)]
    sets = {
        "unchanged": [a, b],
        "edit": [Row(target, a.pk, "edited"), b],
        "link one": [a, b, d],
        "link several": [a, b, d, c],
        "replace": [b, c],
        "remove": [],
    }
    for title, rows in sets.items():
        yield title, [Row(model, box.pk, rows=rows, **options)]
