"""Random declarations, rows and requests get one result on every path, and it is what was sent.

``SEEDS=1000:21000`` in the environment tries those seeds in place of the usual few.
"""

import os
import random

import pytest

from tests.combined.app.models import Sight
from tests.combined.promises import broken_promises
from tests.combined.requests import draw_request
from tests.combined.shapes import draw_shape, serializers_for
from tests.combined.tables import differences, read_tables, store_rows
from tests.combined.ways import results
from tests.guarantees.support import undone

pytestmark = [pytest.mark.django_db, pytest.mark.not_on_path]

SEEDS = range(*map(int, os.environ.get("SEEDS", "100:200").split(":")))
#: Seeds with combinations that are too rare to turn up among a hundred.
RARE = [265, 8160, 102114, 507466, 509138, 700863, 909841]
QUICK = dict.fromkeys([*SEEDS[:20], *RARE])
SLOW = [pytest.param(seed, marks=pytest.mark.sweep) for seed in SEEDS if seed not in QUICK]


def draw(seed):
    chance = random.Random(seed)
    store_rows(chance)
    before, shape = read_tables(), draw_shape(chance)
    request = draw_request(chance, shape, before)
    return shape, request, before, results(chance, serializers_for(shape), request, before)


def faults(request, before, outcomes):
    (_, first), *others = outcomes
    is_stale = any(
        item.version not in (None, before[item.model].get(item.key, {}).get("version"))
        for root in request.roots
        for item in root.walk()
    )
    if first.status == 200:
        yield from broken_promises(request, before, first.tables)
    elif first.status == 400 or (first.status == 409 and is_stale):
        yield from (f"Refused, and yet {line}" for line in differences(before, first.tables))
    else:
        yield f"The answer was {first[:2]}."
    for way, result in others:
        if result[:2] != first[:2] and not is_left_to_own_delete(way, result, first):
            yield f"{way}: {result[:2]}, not {first[:2]}"
        else:
            yield from (f"{way}: {line}" for line in differences(first.tables, result.tables))


def is_left_to_own_delete(way, result, first):
    """An own ``delete()`` has the last word on protected rows.

    Other errors therefore come first, and of several protected rows only the first is reported.
    """
    others = {place: code for place, code in first.errors.items() if code != "protected"}
    is_first_of_several = len(result.errors) == 1 and result.errors.items() <= first.errors.items()
    is_expected = result.errors == others if others else is_first_of_several
    has_own_delete = way == "own models" or "own code in" in way
    return has_own_delete and result.status == 400 and is_expected


@pytest.mark.parametrize("seed", [*QUICK, *SLOW])
def test_every_path_stores_what_was_sent_or_refuses_alike(seed):
    shape, request, before, outcomes = draw(seed)

    found = list(faults(request, before, outcomes))

    case = [f"Declared: {shape}", f"Sent: {request.method.upper()} {request.body}"]
    assert not found, "\n".join([*found, *case])


def test_the_cases_reach_the_tables_and_damage_to_them_is_noticed():
    """A generator whose requests were all refused would prove nothing, nor would a blind oracle."""
    noticed = []
    for seed in range(30):
        with undone():
            _, request, before, outcomes = draw(seed)
            status, _, after = next(outcomes)[1]
        if status == 200 and differences(before, after):
            stray = {**after, Sight: {**after[Sight], "stray": {"name": "stray", "note": ""}}}
            noticed += [broken_promises(request, before, tables) for tables in (before, stray)]

    assert len(noticed) >= 16
    assert all(noticed)
