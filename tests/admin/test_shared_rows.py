"""The options that guard shared rows, on an inline."""

import pytest

from nested_crud import Relation
from tests.admin.app.models import Goal, Task
from tests.admin.pages import names
from tests.admin.school import GoalInline, vary
from tests.admin.test_picking import ROW, found
from tests.helpers import column

pytestmark = pytest.mark.django_db


def goals(**options):
    return vary(GoalInline, options=Relation(**options))


def test_under_ignore_a_stored_row_is_read_only(serve, visit, course):
    serve(goals(update="ignore"))
    page = visit(course)
    assert "goals-0-name" not in page.data
    page.save({"goals-0-name": "Other", "goals-0-tasks-0-name": "Other"})
    assert (names(Goal.objects), names(Task.objects)) == (["Observe"], ["Sketch"])


def test_under_ignore_a_typed_row_is_got_or_created(serve, visit, course):
    serve(goals(update="ignore", match_on="name"))
    Goal.objects.create(name="Grow", weight=2)
    typed = {"goals-1-name": "Grow", "goals-1-weight": 9, "goals-1-tasks-0-name": "Water"}
    visit(course).save({**typed, "goals-2-name": "Prune", "goals-2-weight": 3})
    assert column(course.goals.order_by("pk"), "name", "weight")[1:] == [("Grow", 2), ("Prune", 3)]
    assert names(Task.objects) == ["Sketch"]


@pytest.fixture(params=[{"weight": 2}, lambda context: {"weight": 1 + context["user"].is_staff}])
def heavy(request, serve):
    serve(goals(limit_choices_to=request.param, match_on="name"))
    return Goal.objects.create(name="Grow", weight=2)


def test_the_picker_keeps_to_the_limit(heavy, admin_client):
    light = Goal.objects.create(name="Graze", weight=1)
    assert found(admin_client, term="Gr") == ["Grow"]
    query = {"inline": "goals", "prefix": "goals-1", "id": light.pk}
    assert admin_client.get(ROW, query).status_code == 404


def test_a_post_keeps_to_the_limit_and_a_linked_row_stays(heavy, visit, course):
    light = Goal.objects.create(name="Graze", weight=1)
    for typed in (
        {"goals-1-id": light.pk},
        {"goals-1-name": "Graze", "goals-1-weight": 2},
        {"goals-1-name": "Prune", "goals-1-weight": 1},
    ):
        assert visit(course).refused(typed).errors
    visit(course).save({"goals-0-name": "Watch", "goals-1-id": heavy.pk})
    assert set(names(course.goals)) == {"Watch", "Grow"}


def test_unknown_id_is_reported_as_idle(serve):
    messages = serve(goals(unknown_id="create")).check(None)
    assert [one.id for one in messages if "unknown_id" in one.msg] == ["nested_crud.W102"]
