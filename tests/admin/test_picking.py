"""The requests that the picker makes."""

import pytest

from nested_crud.admin import RelatedInline
from tests.admin.app.models import Address, Course, Goal, Teacher
from tests.admin.pages import Form
from tests.admin.school import GoalInline, TeacherInline, vary

pytestmark = pytest.mark.django_db

SEARCH, ROW = "/admin/school/course/nested-search/", "/admin/school/course/nested-row/"


def found(client, inline="goals", **query):
    results = client.get(SEARCH, {"inline": inline, **query}).json()["results"]
    return [result["text"] for result in results]


def test_search_comes_in_pages(school, admin_client):
    Goal.objects.bulk_create(Goal(name=f"Goal {number:02}") for number in range(25))

    pages = [admin_client.get(SEARCH, {"inline": "goals", "page": page}).json() for page in (1, 2)]

    assert [(len(p["results"]), p["pagination"]["more"]) for p in pages] == [(20, True), (5, False)]
    assert found(admin_client, term="24") == ["Goal 24"]


def test_search_looks_at_the_fields_on_the_page_by_default(serve, admin_client):
    serve(vary(TeacherInline, fields=["name"]))
    Teacher.objects.create(name="Moss", email="green@example.com")

    assert found(admin_client, "teacher", term="mos") == ["Moss"]
    assert found(admin_client, "teacher", term="green") == []


@pytest.mark.parametrize(("own", "term"), [((), "Slowly"), (["^name"], "Gr")])
def test_search_obeys_the_inline_and_the_models_own_admin(serve, admin_client, own, term):
    heavy = Goal.objects.filter(weight=2)
    site = serve(vary(GoalInline, search_fields=own, get_queryset=lambda self, request: heavy))
    site.register(
        Goal,
        search_fields=["note"],
        get_queryset=lambda self, request: Goal.objects.exclude(name="Graft"),
    )
    Goal.objects.create(name="Grow", note="Slowly", weight=2)
    Goal.objects.create(name="Prune", note="Often", weight=2)
    hidden = [
        Goal.objects.create(name="Graft", note="Slowly", weight=2),
        Goal.objects.create(name="Grade", note="Slowly", weight=1),
    ]

    assert found(admin_client, term=term) == ["Grow"]
    for goal in hidden:
        query = {"inline": "goals", "id": goal.pk, "prefix": "goals-0"}
        assert admin_client.get(ROW, query).status_code == 404


def test_a_one_to_one_that_is_taken_is_not_offered(serve, course, admin_client):
    serve(vary(RelatedInline, relation="venue"))
    Course.objects.update(venue=Address.objects.create(name="Barn"))
    Address.objects.create(name="Shed")

    assert found(admin_client, "venue") == ["Shed"]


def test_a_picked_row_comes_with_its_fields_and_children(school, course, admin_client):
    goal = Goal.objects.get()

    html = admin_client.get(ROW, {"inline": "goals", "id": goal.pk, "prefix": "goals-7"}).json()

    expected = {"goals-7-id": str(goal.pk), "goals-7-name": "Observe"}
    assert (expected | {"goals-7-tasks-0-name": "Sketch"}).items() <= Form(
        html["html"]
    ).data.items()


@pytest.mark.parametrize("url", [SEARCH, ROW])
def test_both_need_the_page_and_the_rows_permission(school, course, staff, client, url):
    query = {"inline": "goals", "id": Goal.objects.get().pk, "prefix": "goals-0"}
    on_course = {**query, "object": course.pk}
    editor = staff("change_course", "view_goal", "change_unit")

    assert editor.get(url, on_course).status_code == 200
    assert editor.get(url, query).status_code == 403
    assert editor.get(url, on_course | {"inline": "units"}).status_code == 403
    assert staff("change_course", "add_goal").get(url, on_course).status_code == 403
    assert staff("view_course", "view_goal").get(url, on_course).status_code == 403
    assert client.get(url, on_course).status_code == 302


@pytest.mark.parametrize(
    ("url", "query", "status"),
    [
        (SEARCH, {"page": "0"}, 400),
        (SEARCH, {"page": "9" * 30}, 400),
        (SEARCH, {"term": "\0"}, 400),
        (SEARCH, {"inline": "nothing"}, 403),
        (SEARCH, {"object": "x"}, 403),
        (ROW, {"prefix": '"><b>', "id": "1"}, 400),
        (ROW, {"prefix": "goals-0", "id": "x"}, 404),
    ],
)
def test_bad_requests(school, admin_client, url, query, status):
    assert admin_client.get(url, {"inline": "goals", **query}).status_code == status
