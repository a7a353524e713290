"""What each recipe promises. ``tests/docs/test_recipes.py`` runs these in a site of their own."""

import json
from importlib import import_module
from types import ModuleType

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import include, path
from rest_framework.routers import DefaultRouter
from rest_framework.test import APIClient

from tests import browser
from tests.docs.recipes.page import RECIPES, code

pytestmark = pytest.mark.django_db
chromium = browser.chromium


@pytest.fixture
def api():
    return APIClient()


@pytest.fixture
def recipe(request, settings):
    """Serve the recipe that the test is named after, and give its code as a module."""
    (app,) = [app for app in RECIPES if request.node.originalname.startswith(f"test_{app}")]

    def serve(route, viewset):
        views, router = import_module(f"{app}.views"), DefaultRouter()
        router.register(route, getattr(views, viewset), basename=route)
        urls = settings.ROOT_URLCONF = ModuleType("urls")
        urls.urlpatterns = [path("api/", include(router.urls)), path("admin/", admin.site.urls)]
        call_command("check", fail_level="WARNING")
        views.text = RECIPES[app]
        return views

    return serve


def answer(response, status=200):
    assert response.status_code == status, response.content
    return response.json()


def rows(model, *fields):
    return list(model.objects.order_by("pk").values_list(*fields))


def test_every_recipe_has_a_test():
    assert [app for app in RECIPES if not any(f"test_{app}" in name for name in globals())] == []


@pytest.fixture
def teams(recipe, api):
    site = recipe("projects", "ProjectViewSet")
    site.us, site.them = (
        site.Member.objects.create(
            user=User.objects.create_superuser(name), team=site.Team.objects.create(name=name)
        )
        for name in ("us", "them")
    )
    site.their_label = site.Label.objects.create(team=site.them.team, name="bug")
    site.theirs = site.Project.objects.create(team=site.them.team, name="Theirs")
    api.force_login(site.us.user)
    return site


def test_tenants_own_what_they_write(teams, api):
    task = {"title": "a", "assignee": teams.us.pk}
    data = {"name": "P", "labels": [{"name": "bug"}], "tasks": [task]}
    project = answer(api.post("/api/projects/", data), 201)
    data = {"labels": [{"name": "bug"}, {"name": "new"}], "tasks": {"upsert": [{"title": "b"}]}}
    answer(api.patch(f"/api/projects/{project['id']}/", data))
    answer(api.patch(f"/api/projects/{project['id']}/", {"name": "Q"}))

    assert rows(teams.Label, "team__name", "name") == [
        ("them", "bug"),
        ("us", "bug"),
        ("us", "new"),
    ]
    assert rows(teams.Task, "team__name", "title") == [("us", "a"), ("us", "b")]
    assert [one["name"] for one in answer(api.get("/api/projects/"))] == ["Q"]


def test_tenants_cannot_name_the_rows_of_others(teams, api):
    task = teams.theirs.tasks.create(team=teams.them.team, title="Theirs")

    for data in (
        {"labelsIds": [teams.their_label.pk]},
        {"tasksIds": [task.pk]},
        {"tasks": [{"title": "a", "assignee": teams.them.pk}]},
    ):
        assert answer(api.post("/api/projects/", {"name": "P", **data}), 400).keys() == data.keys()
    answer(api.patch(f"/api/projects/{teams.theirs.pk}/", {"name": "Ours"}), 404)


def test_tenants_are_kept_apart_in_the_admin(teams, client):
    client.force_login(teams.us.user)
    url = "/admin/tenants/project/add/"
    data = {"name": "P", "labels-0-name": "bug", "tasks-0-title": "a"}

    for theirs in ({"labels-0-id": teams.their_label.pk}, {"tasks-0-assignee": teams.them.pk}):
        assert client.post(url, data | theirs).status_code == 200
    assert [client.post(url, data).status_code for _ in range(2)] == [302, 302]

    assert rows(teams.Label, "team__name", "name") == [("them", "bug"), ("us", "bug")]
    assert rows(teams.Task, "team__name", "project__team__name") == [("us", "us")] * 2


def test_public_ids(recipe, api):
    site = recipe("gigs", "GigViewSet")
    first, second = (site.Song.objects.create(title=title) for title in "ab")
    gig = answer(api.post("/api/gigs/", {"venue": "V", "slots": [{"song": first.uuid}]}), 201)
    slot, url = site.Slot.objects.get(), f"/api/gigs/{gig['id']}/"
    edit = [{"id": str(slot.uuid), "song": str(second.uuid)}]

    assert answer(api.patch(url, {"slots": edit}))["slots"] == edit
    assert rows(site.Slot, "pk", "song") == [(slot.pk, second.pk)]
    answer(api.patch(url, {"slotsIds": [slot.pk]}), 400)
    answer(api.patch(url, {"slots": [{"song": first.pk}]}), 400)


def test_get_or_create_children(recipe, api):
    site = recipe("posts", "PostViewSet")
    stored = site.Topic.objects.create(name="Django")

    answer(api.post("/api/posts/", {"topics": [{"name": "django"}, {"name": "ORM"}]}), 201)
    answer(api.post("/api/posts/", {"topics": [{"id": stored.pk, "name": "Flask"}]}), 400)

    assert rows(site.Post, "topics__name") == [("Django",), ("ORM",)]
    assert site.Topic.objects.count() == 2


def test_a_through_model_with_values(recipe, api):
    site = recipe("dishes", "DishViewSet")
    rice, peas = (site.Food.objects.create(name=name).pk for name in ("rice", "peas"))
    portions = [{"food": rice, "grams": 100}, {"food": peas, "grams": 50}]
    dish = answer(api.post("/api/dishes/", {"portions": portions}), 201)

    answer(api.patch(f"/api/dishes/{dish['id']}/", {"portions": [{"food": rice, "grams": 250}]}))

    assert rows(site.Portion, "pk", "food", "grams") == [(dish["portions"][0]["id"], rice, 250)]


def test_a_user_with_a_profile(recipe, api):
    site = recipe("users", "UserViewSet")
    data = {"username": "reader", "password": "secret", "profile": {"bio": "Old"}}
    user = answer(api.post("/api/users/", data), 201)
    profile = site.Profile.objects.get()

    assert api.login(username="reader", password="secret")
    answer(api.patch(f"/api/users/{user['id']}/", {"profile": {"bio": "New"}}))
    assert rows(site.Profile, "pk", "bio") == [(profile.pk, "New")]


def run_script(site, page, call):
    (script,) = code(site.text, "js")
    return page.evaluate(f"async () => {{ {script}; return {call}; }}")


@pytest.fixture
def page(chromium, live_server):
    def opened():
        tab.goto(f"{live_server.url}/api/?format=json")
        return tab

    with chromium.new_page() as tab:
        yield opened


@pytest.mark.browser
def test_file_uploads_from_a_browser(recipe, page, settings, tmp_path):
    site, settings.MEDIA_ROOT = recipe("albums", "AlbumViewSet"), tmp_path
    album = {"id": site.Album.objects.create(title="Trip").pk, "photos": []}

    for names in (["a.png"], ["b.png", "c.png"]):
        files = f"{names}.map((name) => new File([name], name))"
        album = run_script(site, page(), f"addPhotos({json.dumps(album)}, {files}, '')")

    assert [photo["caption"] for photo in album["photos"]] == ["a.png", "b.png", "c.png"]
    for caption, file in rows(site.Photo, "caption", "file"):
        assert (tmp_path / file).read_text() == caption


@pytest.mark.browser
def test_a_form_that_edits_a_tree(recipe, page):
    site = recipe("orders", "OrderViewSet")
    order = site.Order.objects.create(customer="Cafe")
    tea, _ = (order.lines.create(product=name) for name in ("Tea", "Milk"))

    lines = run_script(site, page(), f"editOrder('/api/orders/{order.pk}/', '')")["order"]["lines"]

    assert lines[1]["lid"] == "new-1"
    assert rows(site.Line, "pk", "product", "quantity") == [
        (tea.pk, "Tea", 3),
        (lines[1]["id"], "Sugar", 1),
    ]


def test_moving_rows_between_parents(recipe, api):
    site = recipe("boards", "BoardViewSet")
    board, other = (site.Board.objects.create() for _ in range(2))
    for lane, owner, cards in [(1, board, [7]), (2, board, [4, 5]), (3, other, [8])]:
        site.Lane.objects.create(pk=lane, board=owner)
        site.Card.objects.bulk_create(site.Card(pk=pk, lane_id=lane) for pk in cards)
    (text,), url = code(site.text, "json"), f"/api/boards/{board.pk}/"

    answer(api.patch(url, json.loads(text.replace("7", "8"))), 400)
    answer(api.patch(url, json.loads(text)))

    assert rows(site.Card, "pk", "lane", "position") == [(4, 2, 1), (5, 2, 2), (7, 2, 0), (8, 3, 0)]


def test_rules_across_rows(recipe, api):
    site = recipe("orders", "OrderViewSet")
    line = {"product": "Tea", "quantity": 60}
    order = answer(api.post("/api/orders/", {"customer": "Cafe", "lines": [line]}), 201)
    refusal = {"lines": ["An order holds at most 100 units."]}

    data = {"customer": "Diner", "lines": {"upsert": [line]}}
    assert answer(api.patch(f"/api/orders/{order['id']}/", data), 400) == refusal
    data = {"customer": "Diner", "lines": [line, line]}
    assert answer(api.post("/api/orders/", data), 400) == refusal
    assert rows(site.Order, "customer", "lines__quantity") == [("Cafe", 60)]


def test_optimistic_locking(recipe, api):
    site = recipe("pages", "PageViewSet")
    read = answer(api.post("/api/pages/", {"blocks": [{"text": "a"}]}), 201)
    url = f"/api/pages/{read['id']}/"

    assert answer(api.put(url, {**read, "blocks": [{"text": "b"}]}))["version"] == 2
    answer(api.put(url, {**read, "blocks": []}), 409)
    assert rows(site.Block, "text") == [("b",)]


@pytest.mark.django_db(transaction=True)
def test_history_or_a_search_index_while_batching(recipe, api):
    site = recipe("orders", "OrderViewSet")
    site.index.clear()
    data = {"customer": "Cafe", "lines": [{"product": f"Tea {n}"} for n in range(50)]}

    with CaptureQueriesContext(connection) as queries:
        answer(api.post("/api/orders/", data), 201)

    assert len([query for query in queries if query["sql"].startswith("INSERT")]) == 3
    assert site.index == dict(rows(site.Line, "pk", "product"))
    logged = {entry.row: entry.values.get("product") for entry in site.Entry.objects.all()}
    assert logged.items() > {f"shop.Line {pk}": name for pk, name in site.index.items()}.items()
