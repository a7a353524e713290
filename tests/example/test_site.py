import os
import subprocess
import sys
from io import StringIO
from pathlib import Path

import pytest
from django.apps import apps
from django.core.management import call_command

from example_project.library.models import Book

pytestmark = [pytest.mark.django_db, pytest.mark.urls("example_project.urls")]

MANAGE = Path(__file__).parents[2] / "manage.py"
APPS = ["library", "shop", "survey"]
MODELS = [model for app in APPS for model in apps.get_app_config(app).get_models()]


def test_seed_fills_every_table_and_adds_the_login(seeded, django_user_model):
    assert all(model.objects.exists() for model in MODELS)
    assert django_user_model.objects.get(username="demo").check_password("demo")


def test_seeding_again_adds_nothing_and_keeps_edits(seeded):
    Book.objects.filter(name="Dracula").update(name="The Un-Dead")
    before = [list(model.objects.order_by("pk").values()) for model in MODELS]

    call_command("seed", stdout=StringIO())

    assert [list(model.objects.order_by("pk").values()) for model in MODELS] == before


def test_no_migration_is_missing():
    call_command("makemigrations", *APPS, check=True, dry_run=True)


@pytest.mark.subprocess
def test_the_sites_own_settings_pass_the_system_checks():
    env = {
        "DJANGO_SETTINGS_MODULE": "example_project.settings",
        "DATABASE_URL": "sqlite://:memory:",
    }

    subprocess.run(
        [sys.executable, MANAGE, "check", "--fail-level=WARNING"], env=os.environ | env, check=True
    )


@pytest.mark.parametrize(
    "route", ["articles", "books", "tags", "categories", "orders", "products", "surveys"]
)
def test_the_browsable_api_renders(api, seeded, route):
    first = api.get(f"/api/{route}/").json()[0]

    for url in (f"/api/{route}/", f"/api/{route}/{first['id']}/"):
        assert "Raw data" in api.get(url, HTTP_ACCEPT="text/html").text


@pytest.mark.parametrize(
    "page",
    [
        "library/article",
        "library/book",
        "library/category",
        "library/tag",
        "shop/order",
        "shop/orderitem",
        "shop/product",
        "survey/survey",
    ],
)
def test_the_admin_renders(admin_client, seeded, page):
    row = apps.get_model(*page.split("/")).objects.first()

    for url in (f"/admin/{page}/", f"/admin/{page}/add/", f"/admin/{page}/{row.pk}/change/"):
        assert admin_client.get(url).status_code == 200
