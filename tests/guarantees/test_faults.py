"""Whatever fails, and wherever, nothing is left behind."""

import itertools

import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import DatabaseError, IntegrityError, OperationalError, transaction
from rest_framework.exceptions import ValidationError

from nested_crud import Relation
from nested_crud.exceptions import Conflict
from nested_crud.services import set_related
from nested_crud.signals import nested_saved
from tests.guarantees.app.models import Booth, Fair, Label, Organiser, Ware
from tests.guarantees.support import (
    FairSerializer,
    FairService,
    before_statement,
    commits,
    fair_serializer,
    fairground,
    full_fair,
    mixed_payload,
    named,
    send,
)
from tests.helpers import bind, codes, column, receiving, save, stored, validated

pytestmark = commits()

LISTS = ("labels", "booths", "booths.wares", "stewards", "shows", "notices", "badges")
Batched = fair_serializer({"version_field": "version"})
RowByRow = fair_serializer(
    {"version_field": "version"},
    **{name: Relation(bulk=False, match_on="name" if name == "labels" else None) for name in LISTS},
)


def failing_at(position, error=DatabaseError):
    counter = itertools.count()

    def act(sql):
        if next(counter) == position:
            raise error("Injected.")

    return before_statement(act)


def contended(table, times):
    """The first statements that insert into the table find the database locked."""
    counter = itertools.count()

    def act(sql):
        if sql.startswith("INSERT") and table._meta.db_table in sql and next(counter) < times:
            raise OperationalError("database is locked")

    return before_statement(act)


def fail_each_statement(attempt, check):
    """Repeat `attempt` with each statement failing in turn. Returns how many there are."""
    before = fairground()
    with receiving(nested_saved) as sent:
        for position in itertools.count():
            try:
                with failing_at(position):
                    attempt()
            except DatabaseError:
                assert (fairground(), sent) == (before, [])
                check()
            else:
                assert fairground() != before
                assert len(sent) == 1
                return position


@pytest.mark.not_on_path("dry-run", reason="It breaks the write's statements in turn.")
@pytest.mark.parametrize("serializer_class", [Batched, RowByRow], ids=["batched", "row by row"])
@pytest.mark.sweep
class TestEachStatementFailsInTurn:
    def test_update(self, serializer_class):
        fair = full_fair()
        serializer = validated(serializer_class, mixed_payload(fair), fair)
        before = (fair.name, fair.version, fair.organiser_id, fair.organiser)

        def check():
            assert (fair.name, fair.version, fair.organiser_id, fair.organiser) == before

        assert fail_each_statement(serializer.save, check) > 25
        assert (fair.name, fair.version, fair.organiser.name) == ("Summer", 2, "Council")
        assert column(Ware, "name") == ["Jam", "Tea", "Kite"]

    def test_create(self, serializer_class):
        fair, organiser = Fair(), Organiser(name="Guild")
        data = {"name": "Spring", "booths": [{"name": "Jam", "wares": named("Plum")}]}
        serializer = validated(serializer_class, data, fair, partial=False)

        def check():
            assert (fair.pk, fair.organiser_id, organiser.pk) == (None, None, None)
            assert fair._state.adding
            assert organiser._state.adding

        assert fail_each_statement(lambda: serializer.save(organiser=organiser), check) > 3
        assert stored(fair).organiser == organiser

    def test_delete(self, serializer_class):
        fair = full_fair()
        count = fail_each_statement(lambda: send(serializer_class, "delete", fair), lambda: None)
        assert count > 10
        assert not Fair.objects.exists()


def test_each_statement_of_persist_fails_in_turn():
    fair, booth, ware = Fair(name="Spring"), Booth(name="Jam"), Ware(name="Plum")
    fair.organiser = organiser = Organiser(name="Guild")
    set_related(fair, "booths", [booth])
    set_related(booth, "wares", [ware])

    def check():
        assert {row.pk for row in (fair, organiser, booth, ware)} == {None}
        assert (fair.organiser_id, booth.fair_id, ware.booth_id) == (None, None, None)

    assert fail_each_statement(lambda: FairService().persist(fair), check) > 3
    assert column(Ware, "pk", "booth__fair__organiser") == [(ware.pk, organiser.pk)]


def test_a_constraint_that_fails_at_any_write_is_a_client_error():
    fair = full_fair()
    data, before = mixed_payload(fair), fairground()
    for position in itertools.count():
        seen = []

        def act(sql, seen=seen, position=position):
            if not sql.startswith("SELECT"):
                seen.append(sql)
                if len(seen) > position:
                    raise IntegrityError(sql)

        with before_statement(act):
            response = send(Batched, "patch", fair, data)
        if len(seen) <= position:
            break
        assert response.status_code == 400
        assert b"guarantees_" not in response.content
        assert fairground() == before
    assert (response.status_code, position > 10) == (200, True)


def test_a_deferred_constraint_that_fails_at_commit_is_a_client_error():
    fair, label = Fair(), Label.objects.create(name="free")
    data = {"name": "Spring", "booths": [{"name": "Jam", "label": label.pk}]}
    serializer = validated(FairSerializer, data, fair)
    label.delete()
    with receiving(nested_saved) as sent, pytest.raises(ValidationError) as raised:
        serializer.save()
    assert set(codes(raised.value.detail).values()) == {"constraint"}
    assert (Fair.objects.count(), fair.pk, sent) == (0, None, [])


def test_the_callers_transaction_stays_usable_after_a_refusal():
    with transaction.atomic():
        fair = Fair.objects.create(name="before")
        with pytest.raises(ValidationError):
            save(Batched, {"name": "x", "booths": [{"name": "Jam", "width": 101}]}, fair)
        with pytest.raises(Conflict):
            save(Batched, {"name": "x", "version": 7}, fair)
        save(Batched, {"name": "after"})
    assert column(Fair, "name") == ["before", "after"]


class TestRetries:
    def test_passing_contention_is_not_noticed(self):
        with receiving(nested_saved) as sent, contended(Booth, 2):
            fair = save(FairSerializer, {"name": "Spring", "booths": named("Jam")})
        assert (column(Booth, "fair"), column(Fair, "pk"), len(sent)) == ([fair.pk], [fair.pk], 1)

    def test_lasting_contention_is_a_conflict(self):
        with contended(Booth, 100):
            response = send(FairSerializer, "post", data={"name": "x", "booths": named("Jam")})
        assert (response.status_code, Fair.objects.count()) == (409, 0)

    def test_the_callers_transaction_is_not_retried(self):
        with transaction.atomic(), contended(Booth, 1), pytest.raises(Conflict):
            save(FairSerializer, {"name": "Spring", "booths": named("Jam")})


class TestSignal:
    def test_it_is_sent_once_on_commit_with_the_plan(self):
        with receiving(nested_saved) as sent, transaction.atomic():
            fair = save(FairSerializer, {"name": "Spring", "booths": named("Jam")})
            assert sent == []
        (call,) = sent
        assert (call["sender"], call["using"]) == (Fair, "default")
        changes = [(change.action, change.model, change.pk) for change in call["plan"].changes]
        assert changes == [("create", Fair, fair.pk), ("create", Booth, fair.booths.get().pk)]

    def test_it_is_not_sent_when_the_caller_rolls_back(self):
        with receiving(nested_saved) as sent, transaction.atomic():
            save(FairSerializer, {"name": "Spring"})
            transaction.set_rollback(True)
        assert sent == []

    def test_it_is_not_sent_for_a_dry_run(self):
        with receiving(nested_saved) as sent:
            response = send(FairSerializer, "post", data={"name": "x"}, query="dry_run=true")
        assert (response.status_code, sent) == (200, [])

    def test_a_receiver_that_fails_does_not_repeat_or_disown_the_write(self):
        def receiver(**kwargs):
            raise OperationalError("database is locked")

        fair = Fair()
        nested_saved.connect(receiver)
        try:
            with pytest.raises(OperationalError):
                save(FairSerializer, {"name": "Spring"}, fair)
        finally:
            nested_saved.disconnect(receiver)
        assert column(Fair, "pk") == [fair.pk]


class TestUploads:
    @pytest.fixture(autouse=True, params=["in memory", "spooled to disk"])
    def files(self, request, settings, tmp_path):
        """What the storage holds, by name."""
        settings.FILE_UPLOAD_MAX_MEMORY_SIZE = 10_000 if request.param == "in memory" else 0
        self.use_storage(settings, tmp_path)
        return lambda: {p.name: p.read_bytes() for p in tmp_path.rglob("*") if p.is_file()}

    def use_storage(self, settings, folder, **options):
        backend = "django.core.files.storage.FileSystemStorage"
        storage = {"BACKEND": backend, "OPTIONS": {"location": folder, **options}}
        settings.STORAGES = {**settings.STORAGES, "default": storage}

    def post(self, serializer=FairSerializer, **more):
        data = {
            "name": "Spring",
            "poster": SimpleUploadedFile("poster.txt", b"poster"),
            "booths[0][name]": "Jam",
            "booths[0][sign]": SimpleUploadedFile("sign.txt", b"sign"),
            "booths[1][name]": "Tea",
            **more,
        }
        return send(serializer, "post", data=data, format="multipart")

    @pytest.mark.parametrize("serializer", [Batched, RowByRow], ids=["batched", "row by row"])
    def test_a_refused_write_leaves_no_file_and_names_its_row(self, files, serializer):
        response = self.post(serializer, **{"booths[1][width]": 101})
        assert codes(response.data) == {"booths.1.non_field_errors": "constraint"}
        assert files() == {}

    @pytest.mark.parametrize("serializer", [Batched, RowByRow], ids=["batched", "row by row"])
    def test_a_retried_write_stores_each_file_once(self, files, serializer):
        with contended(Booth, 2):
            assert self.post(serializer).status_code == 201
        assert files() == {"poster.txt": b"poster", "sign.txt": b"sign"}
        assert column(Booth, "sign") == ["signs/sign.txt", ""]

    def test_a_failed_replacement_keeps_the_old_file(self, files):
        self.post()
        fair, before = Fair.objects.get(), files()
        data = {"poster": SimpleUploadedFile("poster.txt", b"new"), "booths": named("Jam")}
        serializer = bind(FairSerializer, data, fair)
        serializer.is_valid(raise_exception=True)
        with transaction.atomic(), contended(Booth, 1), pytest.raises(Conflict):
            serializer.save()
        assert (files(), fair.poster.name) == (before, "posters/poster.txt")

    def test_nothing_is_deleted_from_a_storage_that_overwrites(self, files, settings, tmp_path):
        self.use_storage(settings, tmp_path, allow_overwrite=True)
        self.post()
        assert self.post(**{"booths[1][width]": 101}).status_code == 400
        assert default_storage.exists(Fair.objects.get().poster.name)
        assert files() == {"poster.txt": b"poster", "sign.txt": b"sign"}
