import io
import json
from pathlib import Path

import pytest
from django.contrib.auth.models import User
from django.core.management import CommandError, call_command
from django.db.models import Sum

from tests.helpers import column
from tests.testapp import models as m

SERVICES = "tests.services.declared"
CHINOOK = Path(__file__).parents[3] / "shared" / "chinook"
ITEMS = [{"title": "Crème", "notes": [{"text": "a"}]}, {"title": "Soup"}]
LINES = "".join(json.dumps(item, ensure_ascii=False) + "\n" for item in ITEMS)
DOCUMENT = json.dumps(ITEMS, indent=2, ensure_ascii=False)


def run(path, *options, service="RecipeService", **streams):
    out = io.StringIO()
    call_command("loadnested", f"{SERVICES}.{service}", str(path), *options, stdout=out, **streams)
    return out.getvalue()


@pytest.fixture
def load(tmp_path):
    def load(content, *options, **arguments):
        (tmp_path / "items").write_bytes(content.encode() if isinstance(content, str) else content)
        return run(tmp_path / "items", *options, **arguments)

    return load


@pytest.mark.parametrize("text", [LINES, DOCUMENT], ids=["lines", "document"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\n  \n\n"])
def test_a_file_loads_however_it_was_saved(load, text, encoding, newline):
    assert load(f"\n{text}".replace("\n", newline).encode(encoding)) == "Loaded 2 items.\n"
    assert column(m.Recipe, "title", "notes__text") == [("Crème", "a"), ("Soup", None)]


def test_one_object_over_several_lines_is_one_item(load):
    assert load(json.dumps(ITEMS[0], indent=2)) == "Loaded 1 item.\n"


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(LINES.encode("utf-16"))))
    run("-")
    assert column(m.Recipe, "title") == ["Crème", "Soup"]


def test_a_code_page_must_be_named(load):
    with pytest.raises(CommandError, match=r"Line 1 is not valid utf-8.*--encoding"):
        load(LINES.encode("cp1252"))
    load(LINES.encode("cp1252"), "--encoding", "cp1252")
    assert column(m.Recipe, "title") == ["Crème", "Soup"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (LINES + '{"title": \n', "Line 3, column 10"),
        (LINES + '{"title": "a", "title": "b"}', 'line 3.*"title" twice'),
        (LINES + '{"title": NaN}', "NaN"),
        (DOCUMENT + DOCUMENT, "one object a line"),
        ("[" * 100_000, "too deeply"),
        (
            LINES + '\n{"title": "a", "notes": [{"text": "a"}, {}]}',
            r"item 2 \(line 4\): notes\[1\].text: ",
        ),
        (json.dumps([*ITEMS, 7]), "item 2: Invalid data"),
    ],
    ids=range(8),
)
def test_a_fault_is_named_and_nothing_is_written(load, content, message):
    with pytest.raises(CommandError, match=message):
        load(content, "--batch-size", "2")
    assert not m.Recipe.objects.exists()


@pytest.mark.parametrize(
    ("options", "service", "message"),
    [
        ([], "Nothing", "Cannot import"),
        ([], "service", "not a service"),
        (["--user", "nobody"], "RecipeService", "no user"),
        (["--encoding", "morse"], "RecipeService", "not a known encoding"),
        (["--batch-size", "0"], "RecipeService", "1 or more"),
    ],
)
def test_a_wrong_argument_is_named(load, options, service, message):
    with pytest.raises(CommandError, match=message):
        load(LINES, *options, service=service)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(CommandError, match="Cannot read"):
        run(tmp_path / "missing")


def test_a_dry_run_summarises_the_plan(load):
    summary = [line.split() for line in load(LINES, "--dry-run").splitlines()[1:]]
    assert summary == [["testapp.Note", "create", "1"], ["testapp.Recipe", "create", "2"]]
    assert not m.Recipe.objects.exists()


def test_it_writes_as_a_user(load):
    user = User.objects.create(username="cook")
    load('{"guest": "A"}', "--user", "cook", service="OrderService")
    assert column(m.Order, "created_by") == [user.pk]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(load, monkeypatch, is_terminal):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda _: is_terminal})()
    monkeypatch.setattr("sys.stderr", screen)
    load(DOCUMENT)
    assert ("2/2" in screen.getvalue()) == is_terminal


@pytest.mark.large
@pytest.mark.skipif(
    not CHINOOK.is_dir(), reason="The optional Chinook sample data is not in the clone."
)
def test_chinook_loads():
    assert run(CHINOOK / "artists.json", service="ArtistService") == "Loaded 275 items.\n"
    run(CHINOOK / "playlists.json", "--batch-size", "5", service="PlaylistService")
    models = (m.Artist, m.Album, m.Track, m.Genre, m.Playlist, m.Playlist.tracks.through)
    assert [model.objects.count() for model in models] == [275, 347, 3503, 25, 18, 8715]
    assert m.Track.objects.aggregate(total=Sum("milliseconds"))["total"] == 1_378_778_040


def test_a_decimal_keeps_its_digits(load, monkeypatch):
    seen = []
    monkeypatch.setattr(m.Reading, "clean", lambda row: seen.append((str(row.cost), row.extra)))
    load(
        '{"name": "B", "readings": [{"cost": 1234567890123456.7891, "extra": [0.5]}]}',
        service="BakeService",
    )
    assert seen == [("1234567890123456.7891", [0.5])]
