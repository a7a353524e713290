import pytest

from example_project.library.models import Article, Book, Category, Tag

pytestmark = [pytest.mark.django_db, pytest.mark.urls("example_project.urls")]


def names(rows):
    return sorted(row["name"] for row in rows)


@pytest.fixture
def article():
    return Article.objects.create(title="On whales", book=Book.objects.create(name="Moby Dick"))


def test_create_an_article_with_a_new_book_and_tags(api):
    classic = Tag.objects.create(name="classic")

    response = api.post(
        "/api/articles/",
        {
            "title": "On whales",
            "book": {"name": "Moby-Dick", "tags": [{"name": "sea"}]},
            "tags": [{"name": "sea"}, {"name": "classic"}],
        },
    )

    assert response.status_code == 201, response.data
    article, sea = Article.objects.get(), Tag.objects.get(name="sea")
    assert list(article.tags.all()) == [classic, sea]
    assert list(article.book.tags.all()) == [sea]
    reply = response.json()
    assert reply["book"]["name"] == "Moby-Dick"
    assert reply["bookId"] == reply["book"]["id"] == str(article.book_id)
    assert names(reply["tags"]) == ["classic", "sea"]


def test_edit_the_book(api, article):
    book = {"id": str(article.book_id), "name": "Moby-Dick"}

    response = api.patch(f"/api/articles/{article.pk}/", {"book": book})

    assert response.status_code == 200, response.data
    assert response.json()["book"] == {**book, "tags": []}
    assert Book.objects.get().name == "Moby-Dick"


def test_swap_the_book_by_id(api, article):
    other = Book.objects.create(name="Treasure Island")

    response = api.patch(f"/api/articles/{article.pk}/", {"bookId": str(other.pk)})

    assert response.status_code == 200, response.data
    assert response.json()["book"]["name"] == "Treasure Island"
    assert Article.objects.get().book == other
    assert Book.objects.count() == 2


def test_an_empty_id_unlinks_the_book(api, article):
    response = api.patch(f"/api/articles/{article.pk}/", {"bookId": ""})

    assert response.status_code == 200, response.data
    assert response.json()["book"] is None
    assert Article.objects.get().book is None
    assert Book.objects.count() == 1


def test_create_a_category_tree(api):
    adventure = {"name": "Adventure", "children": [{"name": "Sea voyages"}]}

    response = api.post("/api/categories/", {"name": "Fiction", "children": [adventure]})

    assert response.status_code == 201, response.data
    assert Category.objects.get(name="Sea voyages").parent.parent.name == "Fiction"
    assert api.get("/api/categories/").json() == [response.json()]


def test_move_a_category(api, seeded):
    gothic, essays = Category.objects.get(name="Gothic"), Category.objects.get(name="Essays")

    response = api.patch(f"/api/categories/{gothic.pk}/", {"parentId": str(essays.pk)})

    assert response.status_code == 200, response.data
    assert list(essays.children.all()) == [gothic]
