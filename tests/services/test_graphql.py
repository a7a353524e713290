import base64

import pytest
from django.contrib.auth.models import User
from django.test import Client

from example_project.library.models import Article, Book

FIELDS = "{ id title book { id name } tags { id name } }"
CREATE = f"mutation($input: ArticleInput!) {{ result: createArticle(input: $input) {FIELDS} }}"
UPDATE = f"""mutation($id: ID!, $input: ArticleInput!) {{
    result: updateArticle(id: $id, input: $input) {FIELDS}
}}"""
NEW = {"title": "On whales", "book": {"name": "Moby-Dick"}, "tags": [{"name": "sea"}]}


def post(client, query, **variables):
    body = {"query": query, "variables": variables}
    return client.post("/graphql/", body, content_type="application/json").json()


@pytest.fixture
def author():
    User.objects.create_user("demo", password="demo")
    login = base64.b64encode(b"demo:demo").decode()
    return Client(enforce_csrf_checks=True, headers={"Authorization": f"Basic {login}"})


def test_omitted_is_kept_apart_from_null(author):
    article = post(author, CREATE, input=NEW)["data"]["result"]
    other = Book.objects.create(name="Typee")

    def update(**changes):
        result = post(author, UPDATE, id=article["id"], input=changes)["data"]["result"]
        return (result["book"] and result["book"]["name"], [tag["name"] for tag in result["tags"]])

    assert update(title="Whales") == ("Moby-Dick", ["sea"])
    assert update(book={"id": article["book"]["id"], "name": "The Whale"}) == ("The Whale", ["sea"])
    assert update(bookId=str(other.pk), tagsIds=[]) == ("Typee", [])
    assert update(bookId=None, tagsIds=[article["tags"][0]["id"]]) == (None, ["sea"])


def test_an_error_stands_at_its_place(author):
    (error,) = post(author, CREATE, input={**NEW, "book": {"name": ""}})["errors"]
    assert list(error["extensions"]["detail"]["book"]) == ["name"]
    assert not Article.objects.exists()


def test_a_write_needs_a_login_and_a_session_needs_its_token(author):
    visitor = Client(enforce_csrf_checks=True)
    assert post(visitor, CREATE, input=NEW)["errors"][0]["extensions"]["status"] == 401
    visitor.force_login(User.objects.get())
    assert post(visitor, CREATE, input=NEW)["errors"][0]["extensions"]["status"] == 403
    assert not Article.objects.exists()
