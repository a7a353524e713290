"""Batched statements store what ``save()`` does, for a column of every kind."""

import pytest

from nested_crud import Relation
from tests.helpers import as_batches, column, many, nested, save, statements, writes
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

SAMPLES = {
    "label": ["NULL", "a'\"\\%s{,}", ""],
    "remark": ["ünï 🍞", "two\nlines", "None"],
    "count": [2**63 - 1, -1, 0],
    "degrees": [0.1, 1e300, 2],
    "cost": ["12345678901.0001", "-0.5", "3"],
    "done": [True, False, True],
    "day": ["2024-02-29", "1900-01-01", "9999-12-31"],
    "hour": ["23:59:59.999999", "00:00", "12:00"],
    "moment": ["2024-03-31T01:30:00.000001Z", "1999-12-31T23:00:00-05:00", "2030-01-01T00:00Z"],
    "took": ["1 02:03:04.000005", "0", "-1 00:00:00"],
    "probe": [f"00000000-0000-4000-8000-00000000000{digit}" for digit in "abc"],
    "host": ["192.0.2.1", "2001:db8::1", "127.0.0.1"],
    "extra": [{"a": [1, True, None]}, "text", [1.5]],
}


def row(number, names=SAMPLES):
    return {name: [*SAMPLES[name], None][number % 4] for name in names}


def history(bulk):
    options = {"readings": Relation(bulk=bulk)}
    serializer = nested(m.Bake, "name", readings=many(m.Reading, *SAMPLES), relations=options)
    bake = save(serializer, {"name": "B", "readings": [row(number) for number in range(4)]})
    keys, names = column(bake.readings, "pk"), list(SAMPLES)
    states = [column(bake.readings, *names)]
    for edit in (
        lambda n: row(n + 1),
        lambda n: row(n + 2, names[n::4]),
        lambda _: dict.fromkeys(names),
    ):
        with statements() as run:
            save(serializer, {"readings": [{"id": k, **edit(n)} for n, k in enumerate(keys)]}, bake)
        assert len(writes(run)) == (1 if bulk else 4)
        states.append(column(bake.readings, *names))
    return states


@pytest.mark.counts_statements
def test_batched_and_single_writes_store_the_same():
    assert history(bulk=True) == history(bulk=False)


def test_text_that_looks_like_an_array_is_stored_as_sent():
    texts = ["\\", '"', 'a","b', "{}", "null", "None", "'", "%", "%%s", "007", None]
    serializer = nested(m.Bake, "name", readings=many(m.Reading, "remark"))
    bake = save(serializer, {"name": "B", "readings": [{"remark": text} for text in texts]})
    assert column(bake.readings, "remark") == texts
    edits = zip(column(bake.readings, "pk"), reversed(texts), strict=True)
    save(serializer, {"readings": [{"id": key, "remark": text} for key, text in edits]}, bake)
    assert column(bake.readings, "remark") == texts[::-1]


@pytest.mark.counts_statements
def test_wide_rows_are_one_insert():
    serializer = nested(m.Bake, "name", readings=many(m.Reading, *SAMPLES))
    with statements() as run:
        save(serializer, {"name": "B", "readings": [row(number) for number in range(200)]})
    assert len(writes(as_batches(run))) == 2
