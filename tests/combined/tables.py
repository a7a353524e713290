"""Random stored rows, and the tables as plain dictionaries.

A row's key in those is its primary key or, if the request made it, its name. The key of a
many-to-many link is the pair of its ends. Tables can so be compared between runs.
"""

from django.apps import apps

from tests.combined.app import models as m

MODELS = list(apps.get_app_config("combined").get_models(include_auto_created=True))
#: The note of a row that a relation's `queryset` hides.
HIDDEN = "hidden"
#: The names of guides and sights. They are few, so that they collide, match and change hands.
SHARED_NAMES = ("ash", "birch", "cedar", "elm", "fir", "oak")


def store_rows(chance):
    """Two tours, which share their guides and sights."""
    names = (f"stored {number}" for number in range(1000))

    def make(model, **values):
        note = HIDDEN if model is not m.Tour and chance.random() < 0.1 else ""
        return model.objects.create(**{"name": next(names), "note": note, **values})

    def some(rows):
        return chance.sample(rows, chance.randint(0, 2))

    def positions():
        return sorted(chance.sample(range(4), chance.choice([0, 1, 2, 2, 2, 3])))

    sights = [make(m.Sight, name=name) for name in SHARED_NAMES[:4]]
    guides = [make(m.Guide, name=name) for name in SHARED_NAMES[:3]]
    for guide in guides:
        guide.sights.add(*some(sights))
        for _ in positions()[:2]:
            make(m.Skill, guide=guide)
    make(m.Bus), make(m.Cover)  # These two have no parent.
    for _ in range(2):
        cover = make(m.Cover) if chance.random() < 0.6 else None
        tour, stops = make(m.Tour, guide=chance.choice([None, *guides]), cover=cover), [None]
        tour.sights.add(*some(sights))
        if chance.random() < 0.6:
            make(m.Permit, tour=tour)
        for at, guide in zip(positions(), chance.sample(guides, 3), strict=False):
            tour.seat_set.create(guide=guide, position=at, is_deleted=chance.random() < 0.2)
        for _ in positions()[:2]:
            make(m.Remark, subject=tour)
        for at in positions():
            make(m.Bus, tour=tour, position=at)
        for at in positions():
            day = make(m.Day, tour=tour, position=at, guide=chance.choice([None, *guides]))
            day.sights.add(*some(sights))
            if chance.random() < 0.05:
                make(m.Ticket, day=day)
            for at in positions():
                keys = {"guide": chance.choice([None, *guides]), "next": chance.choice(stops)}
                stop = make(m.Stop, day=day, position=at, is_deleted=chance.random() < 0.15, **keys)
                stops += [] if stop.is_deleted else [stop]


def targets(model):
    """The model that each of this model's key columns refers to."""
    if model is m.Remark:
        return {"object_id": m.Tour}
    return {f.attname: f.related_model for f in model._meta.concrete_fields if f.is_relation}


def is_link_table(model):
    return not issubclass(model, m.Row)


def columns(model):
    fields = model._meta.concrete_fields
    return [field for field in fields if field.name not in ("id", "content_type")]


def read_tables(before=None):
    """``{model: {key: {column: value}}}``. Rows that are not in `before` count as new."""
    rows = {
        model: list(model.objects.order_by("pk").values("pk", *(f.attname for f in columns(model))))
        for model in MODELS
    }
    keys = {
        (model, row["pk"]): row["name"]
        for model in MODELS
        for row in rows[model]
        if before and not is_link_table(model) and row["pk"] not in before[model]
    }
    tables = {model: {} for model in MODELS}
    for model, table in tables.items():
        for row in rows[model]:
            pk = row.pop("pk")
            for column, target in targets(model).items():
                row[column] = keys.get((target, row[column]), row[column])
            ends = tuple(row[column] for column in targets(model))
            key = ends if is_link_table(model) else keys.get((model, pk), pk)
            table[(key, "again") if key in table else key] = row
    return tables


def differences(expected, found):
    """A line for each row that is not the same in both."""
    return [
        f"{model.__name__} {key!r}: {found[model].get(key)}, not {expected[model].get(key)}"
        for model in MODELS
        for key in {**expected[model], **found[model]}
        if expected[model].get(key) != found[model].get(key)
    ]
