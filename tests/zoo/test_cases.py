"""What the scenes cannot show: results that take more than one plain call of Django's."""

from datetime import datetime, timezone
from itertools import pairwise

import pytest
from django.db import connection
from django.db.models import signals
from rest_framework.serializers import ModelSerializer, SlugRelatedField

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.helpers import (
    column,
    many,
    nested,
    one,
    plain,
    receiving,
    refuse,
    reply,
    save,
    statements,
)
from tests.zoo.app.models import deletion, fields, links, methods, options, values
from tests.zoo.app.models.base import Keeper
from tests.zoo.doors import through_admin
from tests.zoo.scenes import Row

pytestmark = pytest.mark.django_db

on_postgres = pytest.mark.skipif(connection.vendor != "postgresql", reason="needs PostgreSQL")


@pytest.fixture
def keeper():
    return Keeper.objects.create(name="keeper")


def run(sql):
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.description and cursor.fetchall()


class TestProfileMadeByAReceiver:
    serializer = nested(methods.Member, "name", profile=one(methods.Profile, "name"))

    @pytest.mark.parametrize("count", [1, 3])
    def test_it_is_edited(self, count):
        data = [{"name": "m", "profile": {"name": f"p{n}"}} for n in range(count)]
        shown = reply(self.serializer, data, many=True)
        assert [member["profile"]["name"] for member in shown] == [f"p{n}" for n in range(count)]
        assert column(methods.Profile, "plan") == ["trial"] * count

    def test_so_is_a_row_under_it(self):
        profile = one(methods.Profile, preferences=one(methods.Preferences, "name"))
        save(nested(methods.Member, profile=profile), {"profile": {"preferences": {"name": "x"}}})
        assert column(methods.Preferences, "name") == ["x"]

    def test_its_serializers_own_update_is_never_skipped(self):
        class Shouting(ModelSerializer):
            def update(self, instance, values):
                return super().update(instance, {**values, "name": values["name"].upper()})

        below = one(methods.Preferences, "name")
        profile = plain(methods.Profile, "name", base=Shouting, preferences=below)
        serializer = nested(methods.Member, profile=profile())
        save(serializer, {"profile": {"name": "p"}})
        assert column(methods.Profile, "name", "plan") == [("P", "trial")]
        data = {"profile": {"name": "q", "preferences": {"name": "x"}}}
        assert "profile" in refuse(serializer, data)
        assert column(methods.Profile, "name") == ["P"]

    def test_by_persist(self):
        class Members(NestedServiceMixin):
            model, relations = methods.Member, {"profile": Relation()}

        member = methods.Member(name="m")
        profile = methods.Profile(name="p", member=member)
        Members().persist(member)
        assert column(methods.Profile, "pk", "name", "plan") == [(profile.pk, "p", "trial")]

    def test_in_the_admin(self, admin_client, monkeypatch):
        monkeypatch.setattr(methods.Profile, "order_field", None, raising=False)
        rows = [Row(methods.Profile, name="p")]
        root = Row(methods.Member, None, "m", relation="profile", child_model=methods.Profile)
        root.rows = rows
        through_admin([root], admin_client)
        assert column(methods.Profile, "name", "plan") == [("p", "trial")]


def test_a_save_that_is_patched_in_after_the_first_write_runs(keeper, monkeypatch):
    serializer = nested(Keeper, plain_set=many(fields.Plain, "name"))
    save(serializer, {"plain_set": [{"name": "a"}]}, keeper)
    monkeypatch.setattr(fields.Plain, "save", methods.patched_save)
    save(serializer, {"plain_set": [{"name": "b"}]}, keeper)
    assert column(fields.Plain, "trace") == ["B"]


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

    @pytest.mark.skipif(connection.vendor != "mysql", reason="needs MariaDB")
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
