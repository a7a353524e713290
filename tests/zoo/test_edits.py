"""A caller's edit is written, and a value that has merely gone stale is not."""

import copy
import pickle
from contextlib import suppress

import pytest
from django.db import transaction

from nested_crud.services import NestedServiceMixin
from tests.helpers import nested, save, stored
from tests.zoo.app.models.fields import Plain, Typed, Worded
from tests.zoo.oracle import by_manager
from tests.zoo.scenes import Row

pytestmark = pytest.mark.django_db


def persist(row):
    type("Service", (NestedServiceMixin,), {"model": type(row)})().persist(row)


def rename(row):
    save(nested(type(row), "name"), {"name": "renamed"}, row)


def loaded(model, **values):
    nested(model)
    return stored(by_manager(Row(model, name="first"), **values))


def elsewhere(row, **values):
    type(row).objects.filter(pk=row.pk).update(**values)


def by_save(row):
    row.trace = "busy"
    row.save()


def by_save_of_one_field(row):
    row.trace = "busy"
    row.save(update_fields=["trace"])


def by_bulk_update(row):
    row.trace = "busy"
    Plain.objects.bulk_update([row], ["trace"])


def by_refresh(row):
    elsewhere(row, trace="busy")
    row.refresh_from_db()


def by_refresh_of_one_field(row):
    elsewhere(row, trace="busy")
    row.refresh_from_db(fields=["trace"])


each_write = pytest.mark.parametrize("write", [persist, rename])
each_way = pytest.mark.parametrize(
    "make_busy",
    [by_save, by_save_of_one_field, by_bulk_update, by_refresh, by_refresh_of_one_field],
)


@each_write
@each_way
def test_a_value_that_is_set_back_is_written(make_busy, write):
    row = loaded(Plain, trace="idle")
    make_busy(row)
    row.trace = "idle"
    write(row)
    assert stored(row).trace == "idle"


@each_write
@each_way
def test_a_later_change_by_another_request_is_kept(make_busy, write):
    row = loaded(Plain, trace="idle")
    make_busy(row)
    elsewhere(row, trace="done")
    write(row)
    assert stored(row).trace == "done"


@pytest.mark.parametrize("other", [by_save_of_one_field, by_bulk_update, by_refresh_of_one_field])
def test_an_edit_outlasts_the_saving_or_reading_of_another_field(other):
    row = loaded(Plain)
    row.position = 7
    other(row)
    persist(row)
    assert stored(row).position == 7


@pytest.mark.parametrize("then", [str, Plain.save, Plain.refresh_from_db])
@pytest.mark.parametrize("first", [Plain.save, persist])
def test_an_edit_outlasts_a_save_that_was_rolled_back(first, then):
    row = loaded(Plain, trace="idle")
    row.trace = "busy"
    with suppress(ZeroDivisionError), transaction.atomic():
        first(row)
        then(row)
        raise ZeroDivisionError
    persist(row)
    assert stored(row).trace == "busy"


def test_an_edit_outlasts_a_refresh_that_defers_its_field():
    row = loaded(Plain)
    row.trace = "edited"
    row.refresh_from_db(from_queryset=Plain.objects.only("name"))
    persist(row)
    assert stored(row).trace == "edited"


def test_a_deferred_field_that_is_read_later_may_go_stale():
    row = Plain.objects.defer("trace").get(pk=loaded(Plain, trace="idle").pk)
    assert row.trace == "idle"
    elsewhere(row, trace="done")
    rename(row)
    assert stored(row).trace == "done"


@each_write
def test_containers_are_edited_in_place(write):
    worded, typed = loaded(Worded), loaded(Typed)
    elsewhere(typed, facts={"legs": [1]})
    typed = stored(typed)
    worded.words.add("c")
    typed.facts["legs"][0] = True
    write(worded)
    write(typed)
    assert (stored(worded).words, stored(typed).facts["legs"][0]) == ({"a", "b", "c"}, True)
    assert stored(typed).facts["legs"][0] is True


def test_containers_go_stale():
    worded, typed = loaded(Worded), loaded(Typed)
    elsewhere(typed, facts={"legs": [1]})
    typed = stored(typed)
    elsewhere(worded, words={"z"})
    elsewhere(typed, facts=[])
    rename(worded)
    rename(typed)
    assert (stored(worded).words, stored(typed).facts) == ({"z"}, [])


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_a_copy_keeps_its_edits(clone):
    row = loaded(Plain)
    row.trace = "edited"
    persist(clone(row))
    assert stored(row).trace == "edited"


def test_without_tracking_every_attribute_is_written_as_by_save(settings):
    settings.NESTED_CRUD = {"TRACK_EDITS": False}
    row = loaded(Plain, trace="idle")
    elsewhere(row, trace="done")
    rename(row)
    assert (stored(row).name, stored(row).trace) == ("renamed", "idle")
