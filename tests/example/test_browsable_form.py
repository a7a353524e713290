"""The browsable API's own HTML form for an article, sent as a browser would."""

import re

import pytest

from example_project.library.models import Article, Book
from tests.admin.pages import Form, everything
from tests.helpers import column, statements, writes

pytestmark = [pytest.mark.usefixtures("seeded"), pytest.mark.urls("example_project.urls")]


def form_for(api, key):
    url = f"/api/articles/{Article.sample_id(key)}/"
    page = api.get(url, HTTP_ACCEPT="text/html").text
    form = re.search(r'id="put-object-form".*?</form>', page, re.DOTALL)
    return url, Form(form[0]).data


@pytest.mark.parametrize(("key", "book"), [("maps", "Treasure Island"), ("rereading", "")])
def test_sent_back_unchanged_it_changes_nothing(api, key, book):
    url, data = form_for(api, key)
    before = everything()
    assert data["book.name"] == book

    with statements() as run:
        response = api.put(url, data, format="multipart")

    assert response.status_code == 200, response.data
    assert (writes(run), everything()) == ([], before)


def test_a_new_name_edits_the_articles_book(api):
    url, data = form_for(api, "maps")
    books = set(column(Book, "pk"))

    response = api.put(url, {**data, "book.name": "The Sea Cook"}, format="multipart")

    assert response.json()["book"]["id"] == str(Book.sample_id("island"))
    assert Book.objects.get(pk=Book.sample_id("island")).name == "The Sea Cook"
    assert set(column(Book, "pk")) == books
