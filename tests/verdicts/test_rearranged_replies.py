"""A reply in which rows swap, pass on and move what is unique gets one result under any own code.

``SEEDS=0:2000`` in the environment tries those seeds in place of the usual few.
"""

import os
import random
from itertools import permutations

import pytest
from rest_framework.serializers import ModelSerializer

from nested_crud import Relation
from tests.graphs.boards import OwnCode
from tests.guarantees.support import send, undone
from tests.helpers import as_json, codes, column, many, nested, one, plain
from tests.verdicts.app.models import Article, Bin, Depot, Plate, Rack, Shelf

pytestmark = [pytest.mark.django_db, pytest.mark.not_on_path]

SEEDS = range(*map(int, os.environ.get("SEEDS", "0:25").split(":")))


def around(before=lambda data: data, after=lambda row: None):
    class Around(ModelSerializer):
        def create(self, data):
            after(row := super().create(before(data)))
            return row

        def update(self, row, data):
            after(row := super().update(row, before(data)))
            return row

    return Around


OWN_CODE = {
    "only super": OwnCode,
    "copies its data": around(before=dict),
    "writes first": around(before=lambda data: Depot.objects.create(name="log") and data),
    "saves again": around(after=lambda row: row.save()),
}


def declare(bases):
    def options(model):
        return {"base": bases.get(model, ModelSerializer)}

    bins = many(Bin, "name", **options(Bin), article=one(Article, "name", **options(Article)))
    shelves = many(
        Shelf,
        "name",
        **options(Shelf),
        article=plain(Article, "name", **options(Article))(),
        plate=one(Plate, "name", **options(Plate)),
        bins=bins,
    )
    relations = {
        "shelves": Relation(order_field="position"),
        "shelves.article": Relation(match_on="name"),
        "shelves.plate": Relation(on_remove="delete"),
        "shelves.bins": Relation(scope="tree"),
        "shelves.bins.article": Relation(match_on="name"),
    }
    return nested(Rack, shelves=shelves, relations=relations)


@pytest.fixture
def rack():
    rack, articles = Rack.objects.create(), [Article.objects.create(name=name) for name in "abcd"]
    for at in range(3):
        plate = Plate.objects.create(name=f"plate {at}")
        shelf = rack.shelves.create(
            name=f"shelf {at}", position=at, article=articles[at], plate=plate
        )
        for article in articles[at : at + 2]:
            shelf.bins.create(name=f"bin {at}{article.name}", article=article)
    return rack


def rearrange(shelves, chance, name):
    first, second = chance.sample(shelves, 2)
    key, other = chance.choice(["article", "plate"]), {"name": chance.choice("dz")}
    match chance.randrange(8):
        case 0:
            chance.shuffle(shelves)
        case 1:
            shelves[shelves.index(first)] = {**first, "id": None, "name": name}
        case 2 | 3:
            first[key], second[key] = second[key], first[key]
        case 4:
            first[key], second[key] = second[key], other if key == "article" else {"name": name}
        case 5 if len(first["bins"]) > 1:
            a, b = first["bins"][:2]
            a["article"], b["article"] = b["article"], a["article"]
        case 6 if first["bins"]:
            second["bins"].append(first["bins"].pop())
        case _:
            first["bins"][:1] = [{"name": name, "article": other}]


def result(serializer, rack, data):
    with undone():
        response = send(serializer, "put", rack, data)
        assert response.status_code in (200, 400)
        return (
            codes(response.data) if response.status_code != 200 else {},
            column(Shelf.objects.order_by("position"), "name", "article__name", "plate__name"),
            sorted(column(Bin, "name", "shelf__name", "article__name"), key=str),
            sorted(column(Article, "name") + column(Plate, "name")),
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_own_code_does_not_change_the_result(rack, seed):
    chance, ordinary = random.Random(seed), declare({})
    data = as_json(ordinary(rack).data)
    for number in range(chance.randint(1, 3)):
        rearrange(data["shelves"], chance, f"new {number}")
    models = chance.sample([Shelf, Bin, Article, Plate], chance.randint(1, 4))
    bases = {model: chance.choice([*OWN_CODE.values()]) for model in models}

    assert result(declare(bases), rack, data) == result(ordinary, rack, data)


@pytest.mark.parametrize("code", OWN_CODE)
def test_nested_keys_change_hands(rack, code):
    serializer, articles = declare({Shelf: OWN_CODE[code]}), dict(column(Article, "name", "pk"))
    for names in [*permutations("abc"), "bcd", "dab"]:
        data = as_json(serializer(rack).data)
        for shelf, name in zip(data["shelves"], names, strict=True):
            shelf["article"] = {"id": articles[name]}
        errors, shelves, *_ = result(serializer, rack, data)
        assert (errors, [shelf[1] for shelf in shelves]) == ({}, list(names))
