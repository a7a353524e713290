import pytest

from nested_crud import Relation
from tests.admin.app.models import Course, Goal, Lesson, Teacher, Unit
from tests.admin.pages import everything, names
from tests.admin.school import GoalInline, UnitInline, vary

VIEW = ["view_course", "view_teacher", "view_unit", "view_lesson", "view_goal", "view_task"]


def test_a_view_only_user_sees_read_only_groups(school, course, visit, staff):
    page = visit(course, staff(*VIEW, "change_lesson", "add_goal"))

    assert all(name in page.html for name in ("Moss", "Roots", "Water", "Sketch"))
    assert page.buttons == {}
    assert all(name.endswith("-id") for name in page.inputs if "-" in name)
    assert 'name="_save"' not in page.html
    assert page.post({"units-0-lessons-0-name": "Clay"}).status_code == 403


def test_edits_to_a_model_without_change_permission_are_ignored(school, course, visit, staff):
    page = visit(course, staff(*VIEW, "change_course", "change_lesson"))
    assert "units-0-name" not in page.inputs

    page.save(
        {
            "teacher-0-name": "Forged",
            "units-0-name": "Forged",
            "units-0-ORDER": "5",
            "units-0-lessons-0-name": "Clay",
        }
    )

    assert names(Teacher.objects) == ["Moss"]
    assert list(Unit.objects.order_by("pk").values_list("name", "position")) == [
        ("Roots", 0),
        ("Leaves", 1),
    ]
    assert names(Lesson.objects) == ["Clay", "Water", "Sun"]


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"units-2-name": "Bark"}, "units-2"),
        ({"units-0-lessons-0-DELETE": "on"}, "units-0-lessons-0"),
        ({"goals-0-tasks-1-name": "Press"}, "goals-0-tasks-1"),
    ],
)
def test_adding_and_deleting_need_their_permission(school, course, visit, staff, changes, place):
    page = visit(course, staff(*VIEW, "change_course"))

    assert list(page.refused(changes).errors) == [place]


def test_linking_needs_only_the_view_permission_on_the_row(school, course, visit, staff):
    other = Goal.objects.create(name="Grow")
    page = visit(course, staff("change_course", "view_goal"))
    assert page.buttons["goals-group"] == ["pick"]

    page.save({"goals-0-DELETE": "on", "goals-1-id": other.pk})

    assert names(course.goals) == ["Grow"]


def test_an_inline_without_any_permission_is_neither_shown_nor_saved(school, course, visit, staff):
    page = visit(course, staff("change_course"))
    assert not any(name in page.html for name in ("Moss", "Roots", "Observe"))

    page.save({"name": "Plants", "units-0-name": "Forged", "goals-0-DELETE": "on"})

    assert (names(course.units), names(course.goals)) == (["Roots", "Leaves"], ["Observe"])


def test_a_required_row_that_the_user_cannot_supply_is_an_error(school, visit, staff, db):
    page = visit(Course, staff("add_course")).refused({"name": "Zoology"})

    assert page.errors == {"": ["One teacher is required here."]}


def test_an_add_only_user_appends_without_seeing_or_moving_rows(school, course, visit, staff):
    page = visit(course, staff("change_course", "add_unit"))
    assert "Roots" not in page.html

    page.save({"units-0-name": "Bark"})

    assert [unit.name for unit in course.units.order_by("position")] == ["Roots", "Leaves", "Bark"]


def test_a_cascade_needs_the_delete_permission_of_each_model(school, course, visit, staff):
    page = visit(course, staff(*VIEW, "change_course", "delete_unit"))

    assert page.refused({"units-0-DELETE": "on"}).errors == {
        "units-0": ["This would delete a lesson, which you do not have permission to do."]
    }


def test_match_on_is_no_way_around_the_change_permission(serve, course, visit, staff):
    serve(vary(GoalInline, options=Relation(match_on="name")))
    Goal.objects.create(name="Grow")
    page = visit(course, staff("change_course", "view_goal", "add_goal"))

    page = page.refused({"goals-1-name": "Grow", "goals-1-weight": "9"})

    assert page.errors == {"goals-1": ["You do not have permission to change this goal."]}


def test_match_on_does_not_find_what_cannot_be_picked(serve, course, visit):
    site = serve(vary(GoalInline, options=Relation(match_on="name")))
    site.register(Goal, get_queryset=lambda self, request: Goal.objects.exclude(name="Secret"))
    Goal.objects.create(name="Secret")

    page = visit(course).refused({"goals-1-name": "Secret", "goals-1-weight": "1"})

    assert list(page.errors) == ["goals-1"]


def test_the_inlines_own_permission_hooks_get_the_pages_object(serve, course, visit):
    def unless_botany(self, request, obj=None):
        return obj is None or obj.name != "Botany"

    hooks = {f"has_{verb}_permission": unless_botany for verb in ("add", "change", "delete")}
    serve(vary(UnitInline, inlines=[], **hooks))

    assert visit(course).buttons == {}
    assert visit(Course).buttons == {"units-group": ["add"]}


@pytest.mark.parametrize("extra", [{}, {"units-2-DELETE": "on"}, {"_saveasnew": "1"}])
def test_a_child_of_another_parent_is_refused(school, course, visit, extra):
    other = Course.objects.create(name="Zoology", teacher=course.teacher)
    unit = other.units.create(name="Private")
    unit.lessons.create(name="Confidential")

    page = visit(course).refused({"units-2-id": unit.pk, "units-2-name": "Mine", **extra})

    assert page.errors == {"units-2": ["This unit is not available here. Remove it from the page."]}
    assert not any(word in page.html for word in ("Private", "Confidential"))


def test_a_child_of_another_row_on_the_same_page_is_refused(school, course, visit):
    sun = Lesson.objects.get(name="Sun")

    assert "units-0-lessons-0" in visit(course).refused({"units-0-lessons-0-id": sun.pk}).errors


@pytest.mark.parametrize("key", ["hidden", "0", "x", "\0", "9" * 40, "1.5"])
def test_an_id_outside_the_queryset_is_refused_like_a_bad_one(serve, course, visit, key):
    serve(vary(GoalInline, get_queryset=lambda self, request: Goal.objects.exclude(name="Secret")))
    hidden = Goal.objects.create(name="Secret")

    page = visit(course).refused({"goals-1-id": hidden.pk if key == "hidden" else key})

    assert page.errors == {"goals-1": ["This goal is not available here. Remove it from the page."]}
    assert "Secret" not in page.html


def test_save_as_new_copies_read_only_rows(school, course, visit, staff):
    client = staff(*VIEW, "change_course", "add_course", "add_unit", "add_lesson")
    before = everything()

    visit(course, client).save({"_saveasnew": "1", "name": "Copy"})

    assert names(Lesson.objects.filter(unit__course__name="Copy")) == ["Soil", "Water", "Sun"]
    assert everything()[Lesson][:3] == before[Lesson]


def test_save_as_new_does_not_copy_what_the_user_cannot_view(school, course, staff):
    url = f"/admin/school/course/{course.pk}/change/"

    response = staff("add_course", "view_unit").post(url, {"_saveasnew": "1", "name": "Copy"})

    assert response.status_code == 403
