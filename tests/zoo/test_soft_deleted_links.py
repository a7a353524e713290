"""A many-to-many link that is flagged is hidden, and comes back when it is linked again."""

import pytest
from django.db.models import signals

from nested_crud import Relation
from tests.helpers import (
    column,
    many,
    nested,
    receiving,
    reply,
)
from tests.zoo.app.models import links
from tests.zoo.app.models.base import Keeper

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("is_heard", [False, True])
@pytest.mark.parametrize(
    ("name", "through", "flag"),
    [("flagged", links.Flagged, "is_deleted"), ("masked", links.Masked, "is_gone")],
)
def test_a_soft_deleted_link_is_hidden_and_comes_back(name, through, flag, is_heard):
    crate, toys = links.Crate.objects.create(), [links.Toy.objects.create(name=n) for n in "ab"]
    a, b = (toy.pk for toy in toys)
    getattr(crate, name).set(toys)
    serializer, rows = nested(links.Crate, **{name: many(links.Toy)}), through._base_manager

    def send(value):
        shown = reply(serializer, {name: value}, crate)[name]
        prefetched = links.Crate.objects.prefetch_related(name).get()
        assert serializer(prefetched).data[name] == shown
        return [toy["id"] for toy in shown], column(rows.order_by("toy"), flag)

    with receiving(signals.m2m_changed, through if is_heard else Keeper):
        assert send([b]) == ([b], [True, False])
        assert send([a, b]) == ([a, b], [False, False])
        assert send([]) == ([], [True, True])
        assert send({"upsert": [b]}) == ([b], [True, False])


@pytest.mark.parametrize("name", ["flagged", "masked", "repeated"])
def test_a_link_that_comes_back_takes_its_new_place(name):
    crate = links.Crate.objects.create()
    a, b, c = (links.Toy.objects.create(name=toy).pk for toy in "abc")
    relations = {name: Relation(order_field="place")}
    serializer = nested(links.Crate, relations=relations, **{name: many(links.Toy)})
    for keys in ([a, b, c], [b, c], [b, c, a], [c], [a, c]):
        assert [toy["id"] for toy in reply(serializer, {name: keys}, crate)[name]] == keys
