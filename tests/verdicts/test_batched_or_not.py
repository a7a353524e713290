"""A write has one result, whether it is batched, listened to, cut into batches or tried again."""

from contextlib import nullcontext

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, models
from django.db.models import signals
from rest_framework import serializers as s

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from nested_crud.signals import nested_saved
from tests.combined.app.models import Bus, Cover, Guide, Tour
from tests.graphs.app.models import Card
from tests.graphs.boards import boards, with_cards
from tests.guarantees.app.models import Booth, Fair
from tests.guarantees.support import send
from tests.helpers import (
    as_json,
    call,
    codes,
    column,
    many,
    nested,
    one,
    plain,
    receiving,
    save,
    statements,
)
from tests.paths import listening, own_model_code
from tests.verdicts.app import models as m

pytestmark = pytest.mark.django_db

on_postgres = pytest.mark.skipif(connection.vendor != "postgresql", reason="needs PostgreSQL")


@pytest.fixture
def depot():
    return m.Depot.objects.create(name="North")


def run(*statements):
    with connection.cursor() as cursor:
        for sql in statements:
            cursor.execute(sql)


def test_links_are_flagged_under_a_root_with_a_receiver():
    tour = Tour.objects.create(name="Alps")
    tour.crew.create(name="Ann")
    with receiving(signals.post_save, Tour):
        assert call(nested(Tour, crew=many(Guide)), "patch", tour, {"crew": []}).status_code == 200
    assert column(tour.seat_set, "is_deleted") == [True]


@pytest.mark.counts_statements
@pytest.mark.parametrize("step", [1, -1], ids=["forward", "backward"])
def test_a_chain_of_labels_is_stored_in_the_order_sent_and_heard_whole(step):
    def cost(size):
        Card.objects.all().delete()
        names = [f"{at:03}" for at in range(size)]
        targets = [names[at + step] if 0 <= at + step < size else None for at in range(size)]
        cards = [
            {"lid": a, "name": a, "next": b and {"lid": b}}
            for a, b in zip(names, targets, strict=True)
        ]
        with receiving(signals.post_save, Card) as heard, statements() as ran:
            save(boards("next"), with_cards(*cards, {"name": "last"}))
        assert column(Card, "name", "next__name") == [
            *zip(names, targets, strict=True),
            ("last", None),
        ]
        assert len(heard) == size + 1 + (size - 1) * (step == 1)
        return len(ran)

    assert cost(30) - cost(20) == cost(20) - cost(10)


def test_a_repeated_value_does_not_undo_what_a_childs_code_has_counted(depot):
    depot.count = 2
    depot.save()
    depot.crates.create(name="a"), depot.crates.create(name="b")
    serializer = nested(m.Depot, "name", "count", crates=many(m.Crate, "name"))
    data = as_json(serializer(depot).data)
    del data["crates"][0]
    save(serializer, data, depot, partial=False)
    assert column(m.Depot, "count") == [1]


@pytest.mark.parametrize("query", ["", "dry_run=1"])
@pytest.mark.parametrize("listener", [nullcontext, listening])
def test_an_own_on_delete_that_protects_refuses_with_any_listener(listener, query, depot):
    depot.docks.create(name="free"), depot.docks.create(name="sealed").seals.create(name="wax")
    with listener():
        response = call(
            nested(m.Depot, docks=many(m.Dock)), "patch", depot, {"docks": []}, query=query
        )
    refused = codes(response.data) if response.status_code == 400 else None
    assert refused == {"docks": "protected"} or (query and m.Dock.delete is not models.Model.delete)
    assert m.Dock.objects.count() == 2


def test_rows_that_compare_equal_all_go_and_are_all_in_the_plan(depot):
    for _ in range(3):
        depot.pallets.create(name="pine").straps.create(name="nylon")
    serializer = nested(m.Depot, pallets=many(m.Pallet))(depot, {"pallets": []})
    serializer.is_valid(raise_exception=True)
    assert [change.action for change in serializer.plan().changes].count("delete") == 6
    serializer.save()
    assert (m.Pallet.objects.count(), m.Strap.objects.count()) == (0, 0)


@pytest.mark.not_on_path("dry-run", reason="A preview does not run the receiver.")
def test_a_row_that_the_writes_own_code_deletes_is_no_race(depot):
    def sweep(**kwargs):
        m.Dock.objects.filter(name="old").delete()

    data = {"pallets": [], "docks": [{"id": depot.docks.create(name="old").pk, "name": "new"}]}
    depot.pallets.create(name="pine")
    signals.post_delete.connect(sweep, m.Pallet)
    try:
        response = call(
            nested(m.Depot, pallets=many(m.Pallet), docks=many(m.Dock, "name")),
            "patch",
            depot,
            data,
        )
    finally:
        signals.post_delete.disconnect(sweep, m.Pallet)
    assert (response.status_code, column(m.Dock, "name")) == (400, ["old"])


def test_a_saves_raw_sql_on_its_siblings_is_kept(depot):
    a, b = depot.doors.create(name="a"), depot.doors.create(name="b", is_main=True)
    doors = [{"id": a.pk, "is_main": True}, {"id": b.pk, "name": "side"}]
    save(nested(m.Depot, doors=many(m.Door, "name", "is_main")), {"doors": doors}, depot)
    assert column(m.Door, "name", "is_main") == [("a", True), ("side", False)]


@on_postgres
@pytest.mark.parametrize("count", [1, 2])
class TestBatchedEdits:
    def edit(self, depot, count, name, values, **declared):
        rows = [{"id": depot.scans.create().pk, **values} for _ in range(count)]
        serializer = nested(m.Depot, scans=many(m.Scan, *name, **declared))
        return call(serializer, "patch", depot, {"scans": rows})

    def test_a_long_text_beside_bytes_is_refused(self, depot, count):
        values = {"code": "too long", "image": "AAEC"}
        assert self.edit(depot, count, ["image"], values, code=s.CharField()).status_code == 400
        assert column(m.Scan, "code") == [""] * count

    def test_a_json_column_takes_them(self, depot, count):
        run("ALTER TABLE verdicts_scan ALTER COLUMN facts TYPE json")
        from nested_crud.engine.sql.catalogue import _column_types

        _column_types.cache_clear()
        try:
            with pytest.MonkeyPatch.context() as patch:
                # The driver parses a json column by itself.
                patch.setattr(models.JSONField, "from_db_value", lambda _, value, *args: value)
                assert self.edit(depot, count, ["facts"], {"facts": [1]}).status_code == 200
                assert column(m.Scan, "facts") == [[1]] * count
        finally:
            _column_types.cache_clear()

    def test_a_trigger_may_hide_the_count_of_rows(self, depot, count, monkeypatch):
        monkeypatch.setattr(m.Scan._meta, "select_on_save", True)
        run(
            "CREATE FUNCTION elsewhere() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            "IF pg_trigger_depth() > 1 THEN RETURN NEW; END IF; "
            "UPDATE verdicts_scan SET code = NEW.code WHERE id = NEW.id; RETURN NULL; END $$",
            "CREATE TRIGGER t BEFORE UPDATE ON verdicts_scan "
            "FOR EACH ROW EXECUTE FUNCTION elsewhere()",
        )
        assert self.edit(depot, count, ["code"], {"code": "new"}).status_code == 200
        assert column(m.Scan, "code") == ["new"] * count


class Tours(NestedServiceMixin):
    model, relations = Tour, {"guide": Relation(), "guide.sights": Relation()}


@pytest.mark.parametrize("size", [1, 2, 100])
class TestBatchSize:
    def test_items_act_one_after_the_other(self, size):
        guide = Guide.objects.create(name="Ann", note="1")
        sight = guide.sights.create(name="Lake")
        copies = [{"note": "5", "sights": []}, {"note": "1"}, {"sights": [sight.pk]}]
        Tours().save_many(
            [{"name": "t", "guide": {"id": guide.pk, **one}} for one in copies], batch_size=size
        )
        assert (column(Guide, "note"), column(guide.sights, "name")) == (["1"], ["Lake"])

    def test_paths_count_through(self, size, django_capture_on_commit_callbacks):
        with (
            receiving(nested_saved, Tour) as heard,
            django_capture_on_commit_callbacks(execute=True),
        ):
            Tours().save_many([{"name": name} for name in "abc"], batch_size=size)
        assert [change.path for one in heard for change in one["plan"].changes] == [
            (0,),
            (1,),
            (2,),
        ]


@pytest.mark.parametrize(("widths", "status"), [(b"1 2", 201), (b"1 999", 400)])
def test_code_that_reads_an_upload_finds_it_whole_in_each_attempt(widths, status):
    class Importing(s.ModelSerializer):
        def create(self, data):
            rows = [{"name": "b", "width": int(n)} for n in data.pop("sheet").read().split()]
            return super().create({**data, "booths": rows})

    fields = {"sheet": s.FileField(write_only=True), "booths": many(Booth, "name", "width")}
    data = {"name": "Spring", "sheet": SimpleUploadedFile("sheet.txt", widths)}
    response = send(
        plain(Fair, "name", base=Importing, **fields), "post", data=data, format="multipart"
    )
    assert (response.status_code, column(Booth, "width")) == (status, [1, 2] * (status == 201))


@pytest.mark.parametrize("path", [nullcontext, own_model_code])
@pytest.mark.parametrize("name", ["buses", "cover"])
def test_a_row_is_not_listed_under_its_old_parent_and_a_new_one(name, path):
    old, new = (
        Tour.objects.create(name="a", cover=Cover.objects.create()),
        Tour.objects.create(name="b"),
    )
    value = {"buses": [old.buses.create().pk], "cover": old.cover_id}[name]
    tours = nested(Tour, buses=many(Bus), cover=one(Cover), relations={name: Relation(scope="any")})
    serializer = tours([old, new], [{"id": t.pk, name: value} for t in (old, new)], many=True)
    with path():
        assert not serializer.is_valid()
    assert set(codes(serializer.errors).values()) == {"duplicate"}


def test_a_replaced_row_that_becomes_the_new_ones_child_is_not_deleted():
    old, new = (m.Outline.objects.create(name=name) for name in ("old", "new"))
    essay = m.Essay.objects.create(outline=old)
    relations = {"outline": Relation(on_remove="delete")}
    serializer = nested(
        m.Essay, outline=one(m.Outline, children=many(m.Outline)), relations=relations
    )
    save(serializer, {"outline": {"id": new.pk, "children": [old.pk]}}, essay)
    assert column(m.Outline, "name", "parent__name") == [("old", "new"), ("new", None)]
