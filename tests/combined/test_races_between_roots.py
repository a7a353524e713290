"""Two writes to different roots that share rows end as one of their two orders, or in a 409.

One write is paused before each of its statements in turn. The other then runs until it ends or
waits for a lock.
"""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import pytest
from django.db import connection, connections

from nested_crud import Relation
from tests.combined.app import models as m
from tests.combined.tables import read_tables
from tests.guarantees.support import before_statement, send
from tests.guarantees.threads import PATIENCE
from tests.helpers import many, nested, one

pytestmark = [
    pytest.mark.counts_statements,
    pytest.mark.django_db(
        transaction=True, available_apps=["django.contrib.contenttypes", "tests.combined.app"]
    ),
    pytest.mark.skipif(connection.vendor == "sqlite", reason="SQLite has one writer at a time."),
]


def tours(**relations):
    stops, guide = many(m.Stop, "name"), one(m.Guide, "name", "note", skills=many(m.Skill, "name"))
    fields = {"days": many(m.Day, "name", stops=stops), "sights": many(m.Sight), "guide": guide}
    return nested(
        m.Tour, **fields, relations={k.replace("_", "."): v for k, v in relations.items()}
    )


DAYS = nested(m.Day, "name", stops=many(m.Stop, "name"), relations={"stops": Relation(scope="any")})
GUIDES = nested(m.Guide, "name", "note", skills=many(m.Skill, "name"))
STOPS = nested(m.Stop, "name", snacks=many(m.Snack), relations={"snacks": Relation(scope="any")})


def patch(serializer, key, **data):
    return partial(send, serializer, "patch", serializer.Meta.model(pk=key), data)


#: Every row has the key 1, but for the second tour and its day. Stops 1 and 2 are on day 1.
RACES = {
    "a list through its parent and on its own": (
        patch(tours(), 1, days=[{"id": 1, "name": "x", "stops": [1, {"name": "ours"}]}]),
        patch(DAYS, 1, name="y", stops=[2, {"name": "theirs"}]),
    ),
    "a shared row's list through a root and on its own": (
        patch(tours(), 1, guide={"id": 1, "skills": [{"name": "ours"}]}),
        patch(GUIDES, 1, skills=[{"name": "theirs"}]),
    ),
    "a shared row's value and its list": (
        patch(tours(), 1, guide={"id": 1, "name": "Anna", "skills": []}),
        patch(GUIDES, 1, name="Bea", skills=[{"name": "theirs"}]),
    ),
    "a child is adopted while its parent is deleted": (
        patch(tours(), 1, days=[]),
        patch(DAYS, 2, stops=[1]),
    ),
    "a child is adopted while its parent is soft-deleted": (
        patch(DAYS, 1, stops=[2]),
        patch(STOPS, 2, snacks=[1]),
    ),
    "a child is added while its parent is soft-deleted": (
        patch(DAYS, 1, stops=[2]),
        partial(send, nested(m.Snack, "name", "stop"), "post", data={"name": "new", "stop": 1}),
    ),
    "a child is adopted while it is soft-deleted": (
        patch(DAYS, 1, stops=[2]),
        patch(DAYS, 2, stops=[1]),
    ),
    "a child is edited while it is removed": (
        patch(tours(), 1, days=[{"id": 1, "stops": []}]),
        patch(STOPS, 1, name="edited"),
    ),
    "a shared row is deleted while it is linked": (
        patch(tours(sights=Relation(on_remove="delete")), 1, sights=[]),
        patch(tours(), 2, sights=[1]),
    ),
    "a shared row is deleted while a key takes it": (
        patch(tours(guide=Relation(on_remove="delete")), 1, guide=None),
        patch(tours(), 2, guide=1),
    ),
}


def reset():
    for model in (m.Tour, m.Guide, m.Sight):
        model.objects.all().delete()
    guide = m.Guide.objects.create(pk=1, name="Ann")
    guide.skills.create(pk=-1, name="ropes")
    for key in (1, 2):
        tour = m.Tour.objects.create(pk=key, name="tour", guide=guide if key == 1 else None)
        tour.days.create(pk=key, name="day")
    m.Stop.objects.bulk_create(m.Stop(pk=key, day_id=1, name="stop") for key in (1, 2))
    m.Snack.objects.create(pk=1, stop_id=1, name="nuts")
    m.Sight.objects.create(pk=1, name="Lake").tours.add(1)


def is_anyone_waiting():
    queries = {
        "postgresql": "SELECT count(*) FROM pg_locks WHERE NOT granted",
        "mysql": "SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_current_waits'",
    }
    with connection.cursor() as cursor:
        cursor.execute(queries[connection.vendor])
        return int(cursor.fetchone()[-1]) > 0


def interleaved(pools, paused, other, stop):
    """The two statuses, or None if the paused write has fewer statements than that."""
    has_stopped, may_go_on, numbers = threading.Event(), threading.Event(), itertools.count()

    def pause(sql):
        if next(numbers) == stop:
            has_stopped.set()
            may_go_on.wait(PATIENCE)

    def run_paused():
        try:
            with before_statement(pause):
                return paused()
        finally:
            has_stopped.set()

    first = pools[0].submit(run_paused)
    assert has_stopped.wait(PATIENCE)
    if next(numbers) <= stop:
        return None
    second = pools[1].submit(other)
    while not wait([second], 0.005).done and not is_anyone_waiting():
        pass
    may_go_on.set()
    return [future.result(PATIENCE).status_code for future in (first, second)]


@pytest.fixture
def pools():
    made = [ThreadPoolExecutor(1), ThreadPoolExecutor(1)]
    yield made
    for pool in made:
        pool.submit(connections.close_all).result(PATIENCE)
        pool.shutdown()


@pytest.mark.parametrize("step", [1, -1], ids=["first paused", "second paused"])
@pytest.mark.parametrize("race", RACES)
def test_the_result_is_that_of_one_order(race, step, pools):
    writes = RACES[race][::step]
    for _ in range(3):  # The keys of new rows must lie beyond those of the stored ones.
        m.Tour.objects.create().days.create().stops.create().snacks.create()
    reset()
    before, allowed = read_tables(), []
    for order in ((0, 1), (1, 0), (0,), (1,)):
        reset()
        statuses = {at: writes[at]().status_code for at in order}
        allowed.append(([statuses.get(at, 409) for at in (0, 1)], read_tables(before)))

    wrong = {}
    for stop in itertools.count():
        reset()
        if (statuses := interleaved(pools, *writes, stop)) is None:
            break
        if (statuses, read_tables(before)) not in allowed:
            wrong[stop] = statuses
    assert stop > 2
    assert wrong == {}
