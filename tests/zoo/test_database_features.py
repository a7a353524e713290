"""Inherited tables, constraints, collations, column types and limits of the database."""

from datetime import datetime, timezone
from itertools import pairwise

import pytest
from django.db import connection
from django.db.models import signals
from rest_framework.serializers import SlugRelatedField

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.helpers import (
    column,
    many,
    nested,
    one,
    receiving,
    refuse,
    reply,
    save,
    statements,
)
from tests.zoo.app.models import deletion, fields, links, options, values
from tests.zoo.app.models.base import Keeper

pytestmark = pytest.mark.django_db


on_postgres = pytest.mark.skipif(connection.vendor != "postgresql", reason="needs PostgreSQL")


@pytest.fixture
def keeper():
    return Keeper.objects.create(name="keeper")


def run(sql):
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.description and cursor.fetchall()


def test_a_row_that_is_sent_as_itself_and_as_its_heir_keeps_both_edits(keeper):
    cafe = options.Cafe.objects.create(keeper=keeper, name="old")
    children = {"venue": one(options.Venue, "name"), "cafe": one(options.Cafe, "seats")}
    data = {"venue": {"id": cafe.pk, "name": "new"}, "cafe": {"id": cafe.pk, "seats": 9}}
    save(nested(options.Outing, **children), data)
    assert column(options.Cafe, "name", "seats") == [("new", 9)]


def test_a_swap_under_a_deferred_constraint_needs_no_spare_value(keeper):
    pens = [keeper.pens.create(position=n).pk for n in (0, 1)]
    relations = {"pens": Relation(order_field="position")}
    save(nested(Keeper, pens=many(options.Pen), relations=relations), {"pens": pens[::-1]}, keeper)
    assert column(keeper.pens.order_by("pk"), "position") == [1, 0]


@on_postgres
class TestExclusionConstraint:
    serializer = nested(Keeper, bookings=many(options.Booking, "start", "end"))

    @pytest.fixture
    def keys(self, keeper):
        return [keeper.bookings.create(start=n, end=n + 5).pk for n in (0, 5, 10)]

    @pytest.mark.parametrize("borders", [(0, 7, 12, 15), (0, 3, 8, 15), (0, 7, 8, 15)])
    def test_borders_move(self, keeper, keys, borders):
        spans = list(pairwise(borders))
        rows = [{"id": pk, "start": a, "end": b} for pk, (a, b) in zip(keys, spans, strict=True)]
        save(self.serializer, {"bookings": rows}, keeper)
        assert column(keeper.bookings.order_by("pk"), "start", "end") == spans

    def test_a_new_row_takes_the_room_that_an_edit_makes(self, keeper, keys):
        rows = [{"start": 0, "end": 2}, {"id": keys[0], "start": 2}]
        save(self.serializer, {"bookings": {"upsert": rows}}, keeper)
        assert column(keeper.bookings.order_by("start"), "start") == [0, 2, 5, 10]

    def test_an_overlap_is_refused(self, keeper, keys):
        rows = [{"id": keys[0], "end": 7}, {"id": keys[1], "start": 6}]
        assert "bookings" in refuse(self.serializer, {"bookings": {"upsert": rows}}, keeper)


@pytest.mark.not_on_path("listener", reason="A plan that is read lists every row.")
@pytest.mark.parametrize(("leaf", "key"), [(fields.Leaf, "keeper"), (deletion.Bee, "hive")])
def test_leaf_rows_are_deleted_unread(leaf, key):
    class Parents(NestedServiceMixin):
        model = leaf._meta.get_field(key).related_model

    parent = Parents.model.objects.create()
    leaf.objects.bulk_create(leaf(**{key: parent}) for _ in range(50))
    with receiving(signals.post_init, leaf) as made:
        Parents().delete(parent.pk)
    assert (made, leaf.objects.count()) == ([], 0)


class TestEquality:
    @pytest.fixture
    def diary(self):
        return values.Diary.objects.create()

    def test_the_two_half_past_twos_of_an_autumn_night_differ(self, diary, settings):
        settings.TIME_ZONE = "Europe/Berlin"
        relations = {"slots": Relation(match_on="at")}
        serializer = nested(values.Diary, slots=many(values.Slot, "at"), relations=relations)
        data = {"slots": [{"at": f"2025-10-26T0{hour}:30:00Z"} for hour in (0, 1)]}
        first = reply(serializer, data, diary)
        assert reply(serializer, data, diary) == first
        times = [datetime(2025, 10, 26, hour, 30, tzinfo=timezone.utc) for hour in (0, 1)]
        assert column(values.Slot.objects.order_by("at"), "at") == times

    @pytest.mark.parametrize(("sent", "meant"), [(" A1", " A1"), ("A1", "A1"), (" B2", "B2")])
    def test_the_exact_key_comes_first(self, diary, sent, meant):
        values.Code.objects.bulk_create(values.Code(id=key) for key in (" A1", "A1", "B2"))
        for item in (sent, {"id": sent}):
            save(nested(values.Diary, codes=many(values.Code, "name")), {"codes": [item]}, diary)
            assert column(diary.codes, "pk") == [meant]

    @pytest.mark.parametrize("name", ["colours", "shades"])
    def test_a_row_is_found_as_get_finds_it(self, diary, name):
        if connection.vendor == "postgresql":
            run(
                "CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', "
                "deterministic = false)"
            )
            (like,) = run("SELECT indexname FROM pg_indexes WHERE indexname ~ '^zoo_shade.*like$'")
            run(f"DROP INDEX {like[0]}")
            run("ALTER TABLE zoo_shade ALTER name TYPE varchar(9) COLLATE any_case")
        model = getattr(diary, name).model
        red = model.objects.create(name="red")
        assert model.objects.get(name="RED") == red
        slugs = SlugRelatedField("name", many=True, queryset=model.objects.all())
        matched = {name: Relation(match_on="name")}
        by_object = nested(values.Diary, relations=matched, **{name: many(model, "name")})
        for serializer, item in [
            (by_object, {"name": "RED"}),
            (by_object, {"name": "Red"}),
            (nested(values.Diary, **{name: slugs}), "RED"),
        ]:
            save(serializer, {name: [item]}, diary)
            assert list(getattr(diary, name).all()) == list(model.objects.all()) == [red]


class TestStatements:
    serializer = nested(Keeper, plain_set=many(fields.Plain, "name"))

    @on_postgres
    def test_text_over_an_enum_column(self):
        run("CREATE TYPE mood AS ENUM ('calm', 'wild')")
        run("ALTER TABLE zoo_plain ALTER name TYPE mood USING name::mood")
        keeper = save(self.serializer, {"plain_set": [{"name": "calm"}] * 2})
        rows = [{"id": pk, "name": "wild"} for pk in column(fields.Plain, "pk")]
        save(self.serializer, {"plain_set": rows}, keeper)
        assert column(fields.Plain, "name") == ["wild", "wild"]

    @pytest.mark.skipif(connection.vendor != "mysql", reason="needs MySQL or MariaDB")
    def test_a_batch_above_the_packet_size(self, keeper):
        ((packet,),) = run("SELECT @@max_allowed_packet")
        if packet > 2**26:
            pytest.skip("the server's max_allowed_packet is too large to exceed")
        serializer = nested(Keeper, typed_set=many(fields.Typed, *fields.Typed.sent))
        row = {name: pair[0] for name, pair in fields.Typed.sent.items()}
        rows = [row | {"story": "a" * (packet // 4)}] * 5
        save(serializer, {"typed_set": rows}, keeper)
        rows = [{"id": pk, "story": "b" * (packet // 4)} for pk in column(fields.Typed, "pk")]
        save(serializer, {"typed_set": rows}, keeper)
        assert fields.Typed.objects.filter(story__startswith="b").count() == 5

    def test_a_back_end_that_cannot_ignore_conflicts(self, monkeypatch):
        monkeypatch.setattr(connection.features, "supports_ignore_conflicts", False)
        serializer = nested(links.Chest, plain=many(links.Toy, "name"))
        with statements() as sql:
            chest = save(serializer, {"plain": [{"name": "a"}, {"name": "b"}]})
        assert chest.plain.count() == 2
        assert not [one for one in sql if "IGNORE" in one or "CONFLICT" in one]
