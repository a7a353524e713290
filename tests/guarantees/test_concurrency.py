"""Real threads, on databases that have row locks."""

import itertools
import threading
from functools import partial
from secrets import token_hex

import pytest
from django.db import OperationalError, connection, transaction
from rest_framework.exceptions import ValidationError

from nested_crud import Relation
from nested_crud.exceptions import Conflict
from nested_crud.signals import nested_saved
from tests.guarantees.app.models import Booth, Fair, Label, Steward, Ware, Zone
from tests.guarantees.support import (
    FairSerializer,
    FairService,
    before_statement,
    commits,
    fair_serializer,
    named,
    send,
)
from tests.guarantees.threads import interrupted, meeting, statement, together
from tests.helpers import codes, column, nested, receiving, save, stored, validated

pytestmark = [
    pytest.mark.not_on_path("dry-run", reason="A preview would take the place of a paused write."),
    commits(),
    pytest.mark.skipif(connection.vendor == "sqlite", reason="SQLite has one writer at a time."),
]

WRITERS = 8
Versioned = fair_serializer({"version_field": "version"})


def patch(fair, data, serializer=FairSerializer):
    return send(serializer, "patch", fair, data).status_code


def in_request_transaction(call):
    """As Django runs a view under ``ATOMIC_REQUESTS``."""
    with transaction.atomic():
        return call()


@pytest.fixture
def setting(request, monkeypatch):
    """Configure the connections that threads open, and return how a request is then run."""
    level, _, atomic = request.param.partition(", ")
    if connection.vendor == "postgresql":
        from django.db.backends.postgresql.psycopg_any import IsolationLevel

        level = IsolationLevel[level.upper().replace(" ", "_")]
    monkeypatch.setitem(connection.settings_dict, "OPTIONS", {"isolation_level": level})
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", bool(atomic))

    def as_request(call):
        statuses = []
        try:
            in_request_transaction(lambda: statuses.append(call()))
        except OperationalError:
            # PostgreSQL may refuse Django's commit, after the view has returned.
            assert (statuses, request.param) == ([200], "serializable, atomic requests")
            return 409
        return statuses[0]

    def run(*calls):
        return together(*(partial(as_request, call) if atomic else call for call in calls))

    run.waits_its_turn = request.param.startswith("read committed")
    return run


every_setting = pytest.mark.parametrize(
    "setting",
    [
        "read committed",
        "repeatable read",
        "serializable",
        "read committed, atomic requests",
        "repeatable read, atomic requests",
        "serializable, atomic requests",
    ],
    indirect=True,
)


@every_setting
@pytest.mark.parametrize("stored_booths", [0, 2])
def test_writers_that_replace_one_list_end_with_one_writers_set(setting, stored_booths):
    fair = save(FairSerializer, {"name": "Spring", "booths": named(*["old"] * stored_booths)})
    locks = threading.Barrier(WRITERS)

    def write(name):
        data = {"booths": [{"name": name, "wares": named(name)}] * 3, "labels": named(name)}
        with meeting(locks, lambda sql: " FOR " in sql):
            return patch(fair, data)

    with receiving(nested_saved) as sent:
        statuses = setting(*(partial(write, str(number)) for number in range(WRITERS)))
    assert set(statuses) <= ({200} if setting.waits_its_turn else {200, 409})
    (winner,) = column(fair.labels, "name")
    assert statuses[int(winner)] == 200
    assert column(Booth, "name") == column(Ware, "name") == [winner] * 3
    assert len(sent) == statuses.count(200)


@every_setting
def test_writers_that_add_to_one_list_lose_nothing(setting):
    fair = Fair.objects.create(name="Spring")
    names = [str(number) for number in range(WRITERS)]
    statuses = setting(
        *(partial(patch, fair, {"booths": {"upsert": named(name)}}, Versioned) for name in names)
    )
    assert set(statuses) <= ({200} if setting.waits_its_turn else {200, 409})
    accepted = [name for name, status in zip(names, statuses, strict=True) if status == 200]
    assert sorted(column(Booth, "name")) == accepted
    assert stored(fair).version == 1 + len(accepted) > 1


@every_setting
def test_of_writers_with_one_version_one_wins(setting):
    fair = Fair.objects.create(name="Spring")
    payloads = [{"version": 1, "booths": named(str(number))} for number in range(WRITERS)]
    statuses = setting(*(partial(patch, fair, data, Versioned) for data in payloads))
    assert sorted(statuses) == [200] + [409] * (WRITERS - 1)
    assert column(Booth, "name") == [str(statuses.index(200))]
    assert stored(fair).version == 2


@every_setting
def test_racing_match_on_creates_end_with_one_row(setting):
    fairs = [Fair.objects.create(name="Spring") for _ in range(WRITERS)]
    inserts = threading.Barrier(WRITERS)
    # InnoDB may deadlock inserts of a value that another test has just deleted.
    name = token_hex(8)

    def write(fair):
        with meeting(inserts, statement("INSERT", Label)):
            return patch(fair, {"labels": named(name)})

    statuses = setting(*(partial(write, fair) for fair in fairs))
    assert set(statuses) <= ({200} if setting.waits_its_turn else {200, 400, 409})
    assert Label.objects.get().fairs.count() == statuses.count(200)


def test_service_calls_take_turns_too():
    fair = Fair.objects.create(name="Spring")
    payloads = [{"booths": named(str(n), str(n)), "labels": named("free")} for n in range(WRITERS)]
    results = together(*(partial(FairService().update, fair.pk, data) for data in payloads))
    assert sorted(result.version for result in results) == list(range(2, WRITERS + 2))
    last = max(results, key=lambda result: result.version)
    assert list(Booth.objects.all()) == list(last.booths.all())
    assert (Booth.objects.count(), Label.objects.count()) == (2, 1)


def test_match_on_finds_a_row_that_appears_before_any_statement():
    fair = Fair.objects.create(name="Spring")
    for position in itertools.count():
        name, seen = f"label {position}", []

        def is_due(sql, seen=seen, position=position):
            seen.append(sql)
            return len(seen) > position

        with interrupted(partial(Label.objects.create, name=name), is_due):
            assert patch(fair, {"labels": named(name)}) == 200, seen[position]
        assert column(fair.labels, "name") == [name]
        if statement("INSERT", Label)(seen[position]):
            break


def test_match_on_outlasts_one_lost_race_after_another():
    fair, names = Fair.objects.create(name="Spring"), ["a", "b", "c"]
    ahead = list(names)

    def act(sql):
        if ahead and statement("INSERT", Label)(sql):
            together(partial(Label.objects.create, name=ahead.pop(0)))

    with before_statement(act):
        assert patch(fair, {"labels": named(*names)}) == 200
    assert column(fair.labels, "name") == column(Label, "name") == names


def test_of_two_inserts_of_one_unique_value_one_wins():
    serializer, inserts = fair_serializer(labels=Relation()), threading.Barrier(2)

    def post():
        with meeting(inserts, statement("INSERT", Label)):
            return send(serializer, "post", data={"name": "Spring", "labels": named("free")})

    winner, loser = sorted(together(post, post), key=lambda response: response.status_code)
    assert (winner.status_code, loser.status_code) == (201, 400)
    assert next(iter(codes(loser.data))).startswith("labels.0")
    assert (Fair.objects.count(), Label.objects.count()) == (1, 1)


@pytest.mark.parametrize("bulk", [True, False])
@pytest.mark.parametrize(
    "setting", ["read committed", "serializable", "read committed, atomic requests"], indirect=True
)
def test_shared_rows_edited_in_opposite_orders(setting, bulk):
    serializer = fair_serializer(labels=Relation(bulk=bulk))
    keys = [Label.objects.create(name=str(number)).pk for number in range(20)]
    orders = {"red": keys, "blue": keys[::-1]}
    fairs = {colour: Fair.objects.create(name=colour) for colour in orders}
    locks = threading.Barrier(2)

    def write(colour):
        data = {"labels": [{"id": key, "colour": colour} for key in orders[colour]]}
        with meeting(locks, lambda sql: " FOR " in sql):
            return patch(fairs[colour], data, serializer)

    statuses = dict(zip(orders, setting(*(partial(write, c) for c in orders)), strict=True))
    assert set(statuses.values()) <= {200, 409}
    (colour,) = set(column(Label, "colour"))
    assert statuses[colour] == 200


class TestDeadlock:
    """Each writer holds one label and then wants the other's."""

    def writers(self):
        labels = [Label.objects.create(name=name) for name in "ab"]
        both_hold_one = threading.Barrier(2)

        def write(first, second):
            class Grabbing(FairSerializer):
                def create(self, validated_data):
                    Label.objects.filter(pk=first.pk).update(colour=first.name)
                    return super().create(validated_data)

            edit = {"id": second.pk, "name": second.name, "colour": first.name}
            data = {"name": first.name, "labels": [edit]}
            serializer = validated(Grabbing, data)
            with meeting(both_hold_one, statement("INSERT", Fair)):
                serializer.save()
            return "saved"

        return partial(write, *labels), partial(write, *labels[::-1])

    def test_it_is_retried_in_a_transaction_of_our_own(self):
        assert together(*self.writers()) == ["saved", "saved"]
        assert sorted(column(Fair, "name")) == ["a", "b"]
        assert len(set(column(Label, "colour"))) == 1

    def test_it_is_a_conflict_in_the_callers_transaction(self):
        def run(write):
            try:
                return in_request_transaction(write)
            except Conflict:
                return "conflict"

        outcomes = together(*(partial(run, write) for write in self.writers()))
        assert sorted(outcomes) == ["conflict", "saved"]
        assert column(Label, "colour") == column(Fair, "name") * 2


def test_contention_outside_save_is_a_conflict_too():
    """Under SERIALIZABLE, a read during validation may be what fails."""
    fair = Fair.objects.create(name="Spring")

    def get_object(self):
        return Fair.objects.select_for_update(nowait=True).get()

    def write():
        return send(FairSerializer, "patch", fair, {}, view={"get_object": get_object})

    with transaction.atomic():
        Fair.objects.select_for_update().get()
        (response,) = together(partial(in_request_transaction, write))
    assert response.status_code == 409


def test_a_lost_race_leaves_the_callers_transaction_usable():
    serializer = fair_serializer(labels=Relation())
    rival = partial(Label.objects.create, name="free")
    with transaction.atomic():
        Fair.objects.create(name="before")
        with interrupted(rival, statement("INSERT", Label)), pytest.raises(ValidationError):
            save(serializer, {"name": "refused", "labels": named("free")})
        Fair.objects.create(name="after")
    assert column(Fair, "name") == ["before", "after"]


class TestChildrenThatChangeParent:
    serializer = fair_serializer(booths=Relation(adopt=True))

    def test_a_free_row_goes_to_one_parent(self):
        ours, theirs = Fair.objects.create(name="ours"), Fair.objects.create(name="theirs")
        steward = Steward.objects.create(name="Gate")
        data = {"stewardsIds": [steward.pk]}

        def is_lock(sql):
            return statement("SELECT", Steward)(sql) and " FOR " in sql

        with interrupted(partial(patch, theirs, data), is_lock) as statuses:
            assert patch(ours, data) == 400
        assert (statuses, stored(steward).fair) == ([200], theirs)

    def test_an_adopted_row_is_not_deleted_by_its_old_parent(self):
        old, new = Fair.objects.create(name="old"), Fair.objects.create(name="new")
        booth = old.booths.create(name="Jam")
        adoption = partial(patch, new, {"boothsIds": [booth.pk]}, self.serializer)

        def is_lock_or_delete(sql):
            return statement(("SELECT", "DELETE"), Booth)(sql) and (
                " FOR " in sql or sql.startswith("DELETE")
            )

        with interrupted(adoption, is_lock_or_delete) as statuses:
            assert patch(old, {"booths": []}, self.serializer) == 200
        assert (statuses, column(new.booths, "name")) == ([200], ["Jam"])


def test_opposite_moves_do_not_make_a_loop():
    serializer, locks = nested(Zone, "parent"), threading.Barrier(2)
    zones = [Zone.objects.create(name=name) for name in "ab"]

    def move(zone, parent):
        with meeting(locks, lambda sql: " FOR " in sql):
            return patch(zone, {"parent": parent.pk}, serializer)

    assert sorted(together(partial(move, *zones), partial(move, *zones[::-1]))) == [200, 400]
    assert Zone.objects.filter(parent=None).count() == 1


def test_a_row_deleted_during_its_edit_is_not_brought_back():
    fair, label = Fair.objects.create(name="Spring"), Label.objects.create(name="free")
    with interrupted(Label.objects.all().delete, statement("UPDATE", Label)):
        response = send(FairSerializer, "patch", fair, {"labels": [{"id": label.pk, "name": "x"}]})
    assert codes(response.data) == {"labels.0.id": "does_not_exist"}
    assert not Label.objects.exists()
