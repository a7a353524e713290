"""POST, PUT and PATCH, under the nested viewset and under a plain ``ModelViewSet``."""

import pytest

from tests import factories as f
from tests.helpers import codes, column, snapshot, statements, writes
from tests.testapp.models import Line, Note, Order, Recipe

pytestmark = pytest.mark.django_db


@pytest.fixture(params=["recipes", "plain-recipes"])
def url(request):
    return f"/kitchen/{request.param}/"


def test_a_recipe_is_created_and_its_cookbook_edited_swapped_and_unlinked(client, url):
    data = {"title": "Soup", "cookbook": {"title": "Winter"}, "tags": [{"name": "hot"}]}
    response = client.post(url, data)
    assert response.status_code == 201
    created = response.json()
    detail = f"{url}{created['id']}/"
    assert client.get(detail).json() == created

    edit = {"cookbook": {"id": created["cookbook"]["id"], "title": "Autumn"}}
    assert client.patch(detail, edit).json()["cookbook"] == {**edit["cookbook"], "publisher": None}
    other = f.CookbookFactory()
    assert client.patch(detail, {"cookbookId": other.pk}).json()["cookbook"]["id"] == other.pk
    assert client.patch(detail, {"cookbookId": ""}).json() == {**created, "cookbook": None}


def test_putting_back_what_get_returns_writes_nothing(client, url):
    detail = f"{url}{f.full_recipe().pk}/"
    data = client.get(detail).json()
    with statements() as run:
        response = client.put(detail, data)
    assert (response.status_code, response.json(), writes(run)) == (200, data, [])


def test_a_nested_error_is_a_400(client, url):
    response = client.post(url, {"title": "Soup", "notes": [{"text": "Salt"}, {}]})
    assert (response.status_code, codes(response.data)) == (400, {"notes.1.text": "required"})


@pytest.mark.counts_statements
def test_a_patch_and_its_reply_cost_the_same_for_any_number_of_children(client, url):
    def cost(size):
        recipe = f.full_recipe(size)
        steps = [{"id": step.pk, "text": "edited"} for step in recipe.steps.all()]
        with statements() as run:
            assert client.patch(f"{url}{recipe.pk}/", {"steps": steps}).status_code == 200
        return len(run)

    cost(3)  # Fills the cache of database features.
    assert cost(100) == cost(3)


def test_one_patch_edits_adds_soft_deletes_and_retags(client):
    order, tag, user = f.OrderFactory(), f.TagFactory(), f.UserFactory()
    order.tags.add(f.TagFactory())
    soup, _pie = (f.LineFactory(order=order, dish=dish) for dish in ("Soup", "Pie"))
    client.force_authenticate(user)
    data = {"lines": [{"id": soup.pk, "quantity": 2}, {"dish": "Tart"}], "tagsIds": [tag.pk]}
    shown = client.patch(f"/kitchen/orders/{order.pk}/", data).json()
    assert [line["dish"] for line in shown["lines"]] == ["Soup", "Tart"]
    assert [row["id"] for row in shown["tags"]] == [tag.pk]
    assert column(Line, "quantity", "is_deleted") == [(2, False), (1, True), (1, False)]
    assert column(Order, "updated_by") == [user.pk]


def test_a_soft_deleted_root_cannot_be_edited(client):
    order = f.OrderFactory(is_deleted=True)
    assert client.patch(f"/kitchen/orders/{order.pk}/", {"guest": "Back"}).status_code == 404


class TestListBody:
    def test_the_reply_lists_the_roots_in_the_order_sent(self, client):
        data = [{"title": title, "notes": [{"text": title}]} for title in ("Stew", "Soup")]
        response = client.post("/kitchen/recipes/", data)
        assert response.status_code == 201
        assert [row["title"] for row in response.json()] == ["Stew", "Soup"]
        assert response.json() == client.get("/kitchen/recipes/").json()

    def test_one_bad_root_refuses_them_all(self, client):
        response = client.post("/kitchen/recipes/", [{"title": "Soup"}, {"notes": []}])
        assert (response.status_code, codes(response.data)) == (400, {"1.title": "required"})
        assert not Recipe.objects.exists()

    def test_it_is_refused_for_one_root(self, client):
        response = client.put(f"/kitchen/recipes/{f.RecipeFactory().pk}/", [{"title": "Soup"}])
        assert response.status_code == 400


class TestDryRun:
    def test_a_patch_answers_with_the_plan(self, client):
        note = f.NoteFactory(text="Salt")
        data = {"notes": [{"id": note.pk, "text": "Pepper"}]}
        response = client.patch(f"/kitchen/recipes/{note.recipe_id}/?dry_run=true", data)
        assert response.status_code == 200
        assert sorted(response.json()["changes"], key=lambda change: change["model"]) == [
            {
                "action": "update",
                "model": "testapp.note",
                "pk": note.pk,
                "path": ["notes", 0],
                "fields": {"text": {"old": "Salt", "new": "Pepper"}},
            },
            {
                "action": "update",
                "model": "testapp.recipe",
                "pk": note.recipe_id,
                "path": [],
                "fields": {},
            },
        ]
        assert column(Note, "text") == ["Salt"]

    @pytest.mark.parametrize("as_list", [False, True])
    def test_a_post_creates_nothing(self, client, as_list):
        data = {"title": "Soup", "cookbook": {"title": "Winter"}, "notes": [{"text": "Salt"}]}
        with statements() as run:
            response = client.post("/kitchen/recipes/?dry_run=true", [data] if as_list else data)
        assert (response.status_code, writes(run)) == (200, [])
        assert [change["action"] for change in response.json()["changes"]] == ["create"] * 3

    def test_a_delete_deletes_nothing(self, client):
        recipe = f.full_recipe()
        before = snapshot()
        response = client.delete(f"/kitchen/recipes/{recipe.pk}/?dry_run=true")
        assert (response.status_code, snapshot()) == (200, before)
        changes = {(row["action"], row["model"], row["pk"]) for row in response.json()["changes"]}
        assert ("delete", "testapp.recipe", recipe.pk) in changes

    def test_errors_are_reported_as_ever(self, client):
        response = client.post("/kitchen/recipes/?dry_run=true", {})
        assert (response.status_code, codes(response.data)) == (400, {"title": "required"})

    def test_false_writes(self, client):
        response = client.post("/kitchen/recipes/?dry_run=false", {"title": "Soup"})
        assert (response.status_code, column(Recipe, "title")) == (201, ["Soup"])
