"""The benchmarks run, at a tiny size. Nothing here depends on how long they take."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from django.db import connection

from benchmarks.databases import isolated

pytestmark = pytest.mark.subprocess

ROOT = Path(__file__).resolve().parent.parent
ON_POSTGRES = connection.vendor == "postgresql"
DATABASE = "postgres" if ON_POSTGRES else "sqlite"


def bench(command, **environment):
    if ON_POSTGRES:
        environment.setdefault("POSTGRES_URL", os.environ["DATABASE_URL"])
    done = subprocess.run(
        [sys.executable, "-m", *command.split()],
        cwd=ROOT,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def page(tmp_path):
    return Path(shutil.copy(ROOT / "docs" / "performance.md", tmp_path))


def prose(page, block):
    before, rest = page.read_text().split(f"<!-- {block}:start -->")
    return before, rest.split(f"<!-- {block}:end -->")[1]


def test_every_installed_contender_leaves_the_same_rows(page):
    before = prose(page, "results")

    done = bench(f"benchmarks --database {DATABASE} --size 12 --repeat 1 --write-docs {page}")

    assert "Every contender left the same rows." in done.stdout
    assert "Upsert one among N" in done.stdout
    assert done.stdout.strip() in page.read_text()
    assert prose(page, "results") == before
    chart = ElementTree.parse(page.parent / "images" / "performance.svg")
    assert "django-nested-crud" in chart.getroot().itertext()


def test_streaming_reports_both_imports(page):
    before = prose(page, "streaming")

    done = bench(f"benchmarks.streaming --database {DATABASE} --size 3 30 --write-docs {page}")

    assert "the peak for 30 is" in done.stdout
    assert done.stdout.strip() in page.read_text()
    assert prose(page, "streaming") == before


def test_the_admin_page_is_opened_and_saved(page):
    before = prose(page, "admin")

    done = bench(f"benchmarks.admin --database {DATABASE} --size 3 --repeat 1 --write-docs {page}")

    assert "| django-nested-crud" in done.stdout
    assert done.stdout.strip() in page.read_text()
    assert prose(page, "admin") == before


def test_each_way_to_update_leaves_the_same_rows(page):
    before = prose(page, "updates")

    done = bench(f"benchmarks.updates --database {DATABASE} --size 3 --write-docs {page}")

    assert "executemany()" in done.stdout
    assert done.stdout.strip() in page.read_text()
    assert prose(page, "updates") == before


def test_tracking_reports_both_kinds_of_row(page):
    before = prose(page, "tracking")

    done = bench(
        f"benchmarks.tracking --database {DATABASE} --size 3 --repeat 1 --write-docs {page}"
    )

    assert "plain columns" in done.stdout
    assert "JSON" in done.stdout
    assert done.stdout.strip() in page.read_text()
    assert prose(page, "tracking") == before


def test_profile_runs_without_a_postgres_server(tmp_path):
    no_server = f"postgres:///test?host={tmp_path}"

    done = bench("benchmarks --workload create --size 3 --profile", POSTGRES_URL=no_server)

    assert "Skipping PostgreSQL" in done.stderr
    assert "(is_valid)" in done.stdout


def complaints_about_careless_writes():
    """Runs in the benchmarks' own process."""
    from benchmarks.app.models import Item
    from benchmarks.rows import Expectation, WrongRowsError
    from benchmarks.workloads import WORKLOADS

    request = WORKLOADS["change"].arrange(3)
    expectation, complaints = Expectation(request), []

    def verify():
        with pytest.raises(WrongRowsError) as caught:
            expectation.verify("It", heard=[])
        complaints.append(str(caught.value))

    verify()
    for row in request.data["items"]:
        Item.objects.filter(pk=row["id"]).update(**row)
    verify()
    for item in Item.objects.all():
        item.save()
    verify()
    return complaints


def test_a_contender_that_skips_work_is_caught():
    rows, stamps, signals = isolated("sqlite", f"{__name__}.complaints_about_careless_writes")

    assert rows.startswith("It left the wrong rows: 3 missing")
    assert stamps == "It set auto_now on 0 rows of 3."
    assert signals == "It sent post_save for 0 rows of 3."
