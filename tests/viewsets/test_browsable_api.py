"""The browsable API renders, and its raw form can be sent as it stands."""

import html
import json
import re

import pytest

from tests import factories as f
from tests.helpers import column, statements, writes
from tests.testapp.models import Note

pytestmark = pytest.mark.django_db

ROOTS = {
    "recipes": f.full_recipe,
    "plain-recipes": f.full_recipe,
    "orders": lambda: f.WishFactory().line.order,
    "categories": lambda: f.CategoryFactory(parent=f.CategoryFactory()).parent,
}


def page(response, status=200):
    assert response.status_code == status
    assert response["Content-Type"].startswith("text/html")
    return response.content.decode()


def raw_form(text):
    content = re.search(r'<textarea name="_content"[^>]*>(.*?)</textarea>', text, re.DOTALL)
    return json.loads(html.unescape(content[1]))


@pytest.mark.parametrize("route", ROOTS)
def test_the_list_page_offers_a_raw_form(client, route):
    ROOTS[route]()
    assert raw_form(page(client.get(f"/kitchen/{route}/", HTTP_ACCEPT="text/html")))


@pytest.mark.parametrize("route", ROOTS)
def test_the_raw_form_of_a_detail_page_changes_nothing_when_sent_back(client, route):
    url = f"/kitchen/{route}/{ROOTS[route]().pk}/"
    data = raw_form(page(client.get(url, HTTP_ACCEPT="text/html")))
    with statements() as run:
        page(client.put(url, data, HTTP_ACCEPT="text/html"))
    assert writes(run) == []


@pytest.mark.parametrize("as_list", [False, True])
def test_the_reply_to_a_post_renders(client, as_list):
    data = {"title": "Soup", "notes": [{"text": "Pepper"}]}
    response = client.post(
        "/kitchen/recipes/", [data] if as_list else data, HTTP_ACCEPT="text/html"
    )
    assert "Pepper" in page(response, 201)
    assert column(Note, "text") == ["Pepper"]


@pytest.mark.parametrize(
    ("route", "data"),
    [
        ("recipes", {"title": "Soup", "cookbook": {}, "notes": [{}]}),
        ("recipes", {"cookbook": 7, "tagsIds": ["seven"], "notes": {"upsert": [{}]}}),
        ("recipes", [{"title": "Soup"}, {}]),
        ("categories", {"name": "Food", "children": [{"children": [{}]}]}),
    ],
)
def test_errors_render(client, route, data):
    response = client.post(f"/kitchen/{route}/", data, HTTP_ACCEPT="text/html")
    assert "This field is required." in page(response, 400)


def test_a_dry_run_renders(client):
    url = "/kitchen/recipes/?dry_run=true"
    assert "testapp.recipe" in page(client.post(url, {"title": "Soup"}, HTTP_ACCEPT="text/html"))


@pytest.mark.parametrize(("route", "relation"), [("recipes", "steps"), ("categories", "children")])
def test_options_describes_the_nested_fields(client, route, relation):
    assert relation in client.options(f"/kitchen/{route}/").json()["actions"]["POST"]
