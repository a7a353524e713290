"""A real catalogue: Luis Rocha's Chinook sample database, regrouped as nested payloads."""

import json
from pathlib import Path

import pytest
from django.db.models import Count, Sum

from tests.helpers import statements, writes
from tests.testapp.models import Album, Artist, Genre, Playlist, Track

CHINOOK = Path(__file__).resolve().parents[3] / "shared" / "chinook"

pytestmark = [
    pytest.mark.large,
    pytest.mark.counts_statements,
    pytest.mark.django_db,
    pytest.mark.skipif(
        not CHINOOK.is_dir(), reason="The optional Chinook sample data is not in the clone."
    ),
]


def load(client, name):
    """POST one file in one request, in under 100 statements, and return the reply."""
    payload = json.loads((CHINOOK / f"{name}.json").read_text(encoding="utf-8"))
    with statements() as run:
        response = client.post(f"/kitchen/{name}/", payload)
    assert response.status_code == 201, response.content[:1000]
    assert len(run) < 100
    return response.json()


def test_the_catalogue_loads_with_its_totals(client):
    assert len(load(client, "artists")) == 275
    assert [model.objects.count() for model in (Artist, Album, Track, Genre)] == [
        275,
        347,
        3503,
        25,
    ]
    assert Track.objects.aggregate(total=Sum("milliseconds"))["total"] == 1_378_778_040

    assert len(load(client, "playlists")) == 18
    lengths = Playlist.objects.annotate(length=Count("tracks")).values_list("length", flat=True)
    assert (len(lengths), sum(lengths), max(lengths)) == (18, 8715, 3290)


def test_sending_back_what_get_returns_writes_nothing(client):
    for name in ("artists", "playlists"):
        load(client, name)
        with statements() as run:
            for row in client.get(f"/kitchen/{name}/").json():
                response = client.put(f"/kitchen/{name}/{row['id']}/", row)
                assert (response.status_code, response.json()) == (200, row)
        assert writes(run) == []
