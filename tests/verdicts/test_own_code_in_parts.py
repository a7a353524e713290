"""Own code gets the whole plan's verdict for what it leaves alone, and its changes are written."""

import pytest
from django.db import transaction
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import ModelSerializer

from nested_crud import Relation
from tests.combined.app.models import Bus, Day, Guide, Sight, Skill, Stop, Tour
from tests.graphs.boards import OwnCode
from tests.helpers import as_json, call, codes, column, many, nested, one, save

pytestmark = pytest.mark.django_db


def editing(edit):
    """A base whose methods call ``edit(instance, data)`` before ``super()``."""

    class Editing(ModelSerializer):
        def create(self, data):
            edit(None, data)
            return super().create(data)

        def update(self, instance, data):
            edit(instance, data)
            return super().update(instance, data)

    return Editing


def logs(instance, data):
    Sight.objects.create(name=f"log {Sight.objects.count()}")


def rebuilds(instance, data):
    data.update({k: [{**row} for row in v] for k, v in data.items() if isinstance(v, list)})


BASES = pytest.mark.parametrize(
    "base",
    [
        ModelSerializer,
        OwnCode,
        editing(logs),
        editing(rebuilds),
        editing(lambda _, d: d.update(note="x")),
    ],
    ids=["none", "only super", "writes first", "rebuilds its rows", "sets a value"],
)


@pytest.fixture
def tour():
    return Tour.objects.create(name="Alps")


def day_with(tour, position, *stops):
    day = tour.days.create(name=f"day {position}", position=position)
    for at, name in enumerate(stops):
        day.stops.create(name=name, position=at)
    return day


def live_stops():
    return column(
        Stop.objects.filter(is_deleted=False).order_by("name"), "name", "day__name", "position"
    )


@BASES
def test_an_edit_under_the_second_copy_of_a_shared_row_is_written(base, tour):
    guide = Guide.objects.create(name="Ann")
    guide.skills.create(name="ropes")
    for at in range(2):
        tour.days.create(name="day", position=at, guide=guide)
    shared = one(Guide, "name", base=base, skills=many(Skill, "name"))
    serializer = nested(Tour, days=many(Day, guide=shared))
    data = as_json(serializer(tour).data)
    data["days"][0]["guide"]["name"] = "Anna"
    data["days"][1]["guide"]["skills"][0]["name"] = "knots"

    save(serializer, data, tour, partial=False)

    assert (column(Guide, "name"), column(Skill, "name")) == (["Anna"], ["knots"])


@BASES
def test_a_child_whose_place_is_taken_is_still_removed(base, tour):
    guide, (_, second) = (
        Guide.objects.create(name="Ann"),
        [tour.buses.create(name=name, position=at).pk for at, name in enumerate("ab")],
    )
    tour.crew.add(guide)
    relations = {"tours.buses": Relation(order_field="position", on_remove="delete")}
    serializer = nested(Guide, tours=many(Tour, base=base, buses=many(Bus)), relations=relations)

    save(serializer, {"tours": [{"id": tour.pk, "buses": [{"id": second}]}]}, guide)

    assert column(Bus, "name", "tour", "position") == [("b", tour.pk, 0)]


@BASES
@pytest.mark.parametrize("step", [1, -1], ids=["old parent first", "new parent first"])
def test_a_child_moves_between_parents_with_code(base, step, tour):
    one_day, other = day_with(tour, 0, "a", "b"), day_with(tour, 1, "c")
    a, b, c = ({"id": key} for key in column(Stop, "pk"))
    relations = {"days.stops": Relation(order_field="position", scope="tree")}
    serializer = nested(Tour, days=many(Day, base=base, stops=many(Stop)), relations=relations)
    days = [{"id": one_day.pk, "stops": [b]}, {"id": other.pk, "stops": [a, c]}]

    save(serializer, {"days": days[::step]}, tour)

    assert live_stops() == [("a", "day 1", 0), ("b", "day 0", 0), ("c", "day 1", 1)]


@BASES
def test_a_version_rises_once_for_an_edit_under_another_copy(base, tour):
    guide = tour.crew.create(name="Ann")
    day = tour.days.create(name="day", guide=guide)
    crew = many(Guide, "name", meta={"version_field": "version"})
    serializer = nested(Tour, crew=crew, days=many(Day, base=base, guide=one(Guide, "name")))
    edited = {"id": day.pk, "guide": {"id": guide.pk, "name": "Anna"}}

    save(serializer, {"crew": [{"id": guide.pk, "name": "Ann"}], "days": [edited]}, tour)

    assert column(Guide, "name", "version") == [("Anna", 2)]


@pytest.mark.not_on_path
@pytest.mark.parametrize("where", ["nowhere", "root", "parent", "row"])
def test_clean_runs_once_for_a_row(where, tour, monkeypatch):
    cleaned, day = [], day_with(tour, 0)
    monkeypatch.setattr(Stop, "clean", lambda stop: cleaned.append(stop.name))
    bases = {where: {"base": OwnCode}}
    days = many(Day, stops=many(Stop, "name", **bases.get("row", {})), **bases.get("parent", {}))
    serializer = nested(Tour, days=days, meta={"clean_models": True})
    serializer = type("Own", (OwnCode, serializer), {}) if where == "root" else serializer

    response = call(serializer, "patch", tour, {"days": [{"id": day.pk, "stops": [{"name": "a"}]}]})

    assert (response.status_code, cleaned) == (200, ["a"])


class TestCodeThatChangesItsData:
    def send(self, tour, edit, stops, **values):
        day = tour.days.get()
        days = many(Day, "name", base=editing(edit), stops=many(Stop, "name"), sights=many(Sight))
        relations = {"days.stops": Relation(order_field="position")}
        data = {"days": [{"id": day.pk, "stops": stops, **values}]}
        return call(nested(Tour, days=days, relations=relations), "patch", tour, data)

    @pytest.fixture(autouse=True)
    def stops(self, tour):
        self.day = day_with(tour, 0, "a", "b")
        self.a, self.b = ({"id": key, "name": name} for key, name in column(Stop, "pk", "name"))

    def test_what_it_takes_out_is_not_written(self, tour):
        self.send(tour, lambda _, data: data.clear(), [self.b, {"name": "c"}], name="edited")
        assert live_stops() == [("a", "day 0", 0), ("b", "day 0", 1)]

    def test_a_row_that_it_adds_takes_its_place(self, tour):
        self.send(
            tour, lambda _, data: data["stops"].insert(0, {"name": "d"}), [self.b, {"name": "c"}]
        )
        assert live_stops() == [("b", "day 0", 1), ("c", "day 0", 2), ("d", "day 0", 0)]

    def test_a_row_that_it_drops_is_removed(self, tour):
        self.send(tour, lambda _, data: data["stops"].pop(0), [self.a, self.b, {"name": "c"}])
        assert live_stops() == [("b", "day 0", 0), ("c", "day 0", 1)]

    def test_a_row_that_it_keeps_stays(self, tour):
        self.send(tour, lambda _, data: data["stops"].append(self.a), [self.b])
        assert live_stops() == [("a", "day 0", 1), ("b", "day 0", 0)]

    def test_its_values_reach_rows_that_were_sent_unchanged(self, tour):
        def shout(day, data):
            day.note = "heard"
            for stop in data["stops"]:
                stop["name"] = stop["name"].upper()

        self.send(tour, shout, [self.a, self.b, {"name": "c"}])
        assert (column(Stop, "name"), column(Day, "note")) == (["A", "B", "C"], ["heard"])

    def test_its_values_are_judged(self, tour):
        tour.days.update(position=0)
        other = Tour.objects.create(name="Andes").days.create(name="far", position=0)
        response = self.send(tour, lambda _, d: d.update(tour=other.tour), [self.a], name="new")
        assert (codes(response.data), len(live_stops())) == (
            {"days.0.non_field_errors": "unique"},
            2,
        )

    def test_what_it_writes_first_gives_way_to_its_data(self, tour):
        def reset(day, data):
            day.sights.clear()
            day.stops.update(name="reset")

        sight = self.day.sights.create(name="Lake")
        self.send(tour, reset, [self.a, self.b], name="edited", sights=[sight.pk])
        assert (column(Stop, "name"), column(self.day.sights, "name")) == (["a", "b"], ["Lake"])


@pytest.mark.parametrize("keeps", [True, False])
def test_a_shared_row_is_deleted_only_if_every_part_lets_it_go(keeps, tour):
    def last_day_keeps(day, data):
        if keeps and day.position == 1:
            del data["guide"]

    guide = Guide.objects.create(name="Ann")
    days = [tour.days.create(name="day", position=at, guide=guide).pk for at in range(2)]
    child = many(Day, base=editing(last_day_keeps), guide=one(Guide))
    serializer = nested(Tour, days=child, relations={"days.guide": Relation(on_remove="delete")})

    save(serializer, {"days": [{"id": key, "guide": None} for key in days]}, tour)

    assert column(Day, "guide__name") == [None, "Ann" if keeps else None]
    assert Guide.objects.exists() == keeps


def by_hand(day, data):
    for sight in data.pop("sights") if day.position == 0 else ():
        day.sights.add(Sight.objects.get_or_create(**sight)[0])


def renames(day, data):
    data["sights"][0]["name"] = "Pond" if day.position == 0 else "Lake"


def drops(day, data):
    data["sights"] = data["sights"][: day.position]


@pytest.mark.parametrize(("edit", "first"), [(by_hand, "Lake"), (renames, "Pond"), (drops, None)])
def test_a_matched_row_is_whole_whatever_code_does_with_its_first_copy(edit, first, tour):
    days = [{"id": day_with(tour, at).pk, "sights": [{"name": "Lake"}]} for at in range(2)]
    child = many(Day, base=editing(edit), sights=many(Sight, "name"))
    save(
        nested(Tour, days=child, relations={"days.sights": Relation(match_on="name")}),
        {"days": days},
        tour,
    )
    assert column(Day, "sights__name") == [first, "Lake"]


def test_code_may_roll_back_and_call_super_again(tour):
    def refuses(stop, data):
        if data["name"] == "bad":
            raise ValidationError("No.")

    class Forgiving(ModelSerializer):
        def update(self, day, data):
            try:
                with transaction.atomic():
                    return super().update(day, data)
            except ValidationError:
                return super().update(day, {**data, "stops": data["stops"][:-1]})

    day = day_with(tour, 0, "a", "b")
    child = many(Day, "name", base=Forgiving, stops=many(Stop, "name", base=editing(refuses)))
    serializer = nested(
        Tour, days=child, relations={"days.stops": Relation(order_field="position")}
    )
    stops = [{"id": day.stops.last().pk, "name": "edited"}, {"name": "bad"}]

    save(serializer, {"days": [{"id": day.pk, "name": "new", "stops": stops}]}, tour)

    assert live_stops() == [("edited", "new", 0)]


def test_a_child_moves_though_its_old_parents_code_calls_super_twice(tour):
    class InTwoSteps(ModelSerializer):
        def update(self, day, data):
            stops = data.pop("stops")
            return super().update(super().update(day, data), {"stops": stops})

    old, new = day_with(tour, 0, "a"), day_with(tour, 1)
    child = many(Day, base=InTwoSteps, stops=many(Stop))
    serializer = nested(Tour, days=child, relations={"days.stops": Relation(scope="tree")})
    days = [{"id": old.pk, "stops": []}, {"id": new.pk, "stops": column(Stop, "pk")}]

    save(serializer, {"days": days}, tour)

    assert live_stops() == [("a", "day 1", 0)]


def test_a_label_survives_code_that_copies_and_extends_its_list(tour):
    def extends(day, data):
        data["stops"] = [{**stop, "note": "seen"} for stop in data["stops"]] + [{"name": "c"}]

    stops = [{"name": "a", "next": {"lid": "b"}}, {"lid": "b", "name": "b"}]
    serializer = nested(
        Tour, days=many(Day, base=editing(extends), stops=many(Stop, "name", "next"))
    )
    save(serializer, {"days": [{"stops": stops}]}, tour)
    assert column(Stop, "name", "next__name") == [("a", "b"), ("b", None), ("c", None)]


@BASES
def test_a_key_that_comes_back_is_cleared_when_its_row_is_deleted(tour, base):
    gone, kept = day_with(tour, 0, "first"), day_with(tour, 1)
    kept.stops.create(name="second", next=gone.stops.get())
    serializer = nested(Tour, days=many(Day, "name", base=base, stops=many(Stop, "name", "next")))
    data = as_json(serializer(tour).data)

    save(serializer, {"days": [{**data["days"][1], "name": "renamed"}]}, tour)

    assert column(Stop, "name", "day__name", "next") == [("second", "renamed", None)]
