"""Posts that leave rows out or move them, shared options, and the page's words."""

import json

import pytest
from django import forms

from example_project.shop.models import Order
from nested_crud import Relation
from nested_crud.admin import NestedInline
from tests.admin.app.models import Course, Exam, Lesson, Room, Unit
from tests.admin.browsing import lessons_by_unit
from tests.admin.pages import everything
from tests.admin.school import LessonInline, TeacherInline, UnitInline, vary

BRIEF = vary(LessonInline, fields=["name"])
SELECTS = vary(LessonInline, fields=["name", "room"], autocomplete_fields=[])


def with_scope(scope, **attributes):
    return vary(UnitInline, inlines=[vary(BRIEF, options=Relation(scope=scope), **attributes)])


def soil_under_leaves():
    return {"units-1-lessons-5-id": Lesson.objects.get(name="Soil").pk}


def test_a_row_posted_alone_keeps_its_place(school, course, visit):
    leaves = {"units-1-id": Unit.objects.get(name="Leaves").pk, "units-1-name": "Leaf"}

    visit(course).save(leaves, without=["units"])

    assert lessons_by_unit(course) == [("Roots", ["Soil", "Water"]), ("Leaf", ["Sun"])]


def test_rows_that_were_not_sent_are_judged_with_the_others(serve, course, visit):
    seen = []

    def clean_forms(self, request, forms):
        seen.extend(form.instance.name for form in forms)

    serve(vary(UnitInline, inlines=[], clean_forms=clean_forms))
    page = visit(course)
    shown = {prefix: page.data[f"{prefix}-id"] for prefix in ("units-0", "units-1")}
    lists = {"_shown": json.dumps(shown), "_edited": '["units-2"]', "_order": "{}"}

    page.save({"units-2-name": "Bark", **lists}, without=["units"])

    assert seen == ["Roots", "Leaves", "Bark"]


@pytest.mark.parametrize(
    "lists",
    [{"_shown": "[]"}, {"_shown": '{"units-0": 1}'}, {"_edited": "{"}, {"_order": '{"units": 0}'}],
)
def test_lists_that_no_page_sends_are_turned_away(school, course, visit, lists):
    page, before = visit(course), everything()

    assert page.post({"name": "Other", **lists}).status_code == 400
    assert everything() == before


@pytest.mark.parametrize("scope", ["tree", "any"])
def test_a_row_moves_with_what_is_under_it(serve, course, visit, scope):
    serve(with_scope(scope, inlines=[vary(NestedInline, model=Exam)]))
    soil = Lesson.objects.get(name="Soil")
    exam = Exam.objects.create(name="Quiz", lesson=soil)
    below = {"units-1-lessons-5-exam_set-0-id": exam.pk, "units-1-lessons-5-exam_set-0-name": "Q"}

    visit(course).save(soil_under_leaves() | below, without=["units-0-lessons-0"])

    assert lessons_by_unit(course) == [("Roots", ["Water"]), ("Leaves", ["Soil", "Sun"])]
    assert (Exam.objects.get().lesson, Exam.objects.get().name) == (soil, "Q")


@pytest.mark.parametrize("order_field", [None, "minutes"])
def test_a_row_moves_from_a_removed_parent_to_a_new_one(serve, course, visit, order_field):
    options = Relation(scope="tree", order_field=order_field)
    serve(vary(UnitInline, inlines=[vary(BRIEF, options=options)]))
    soil = Lesson.objects.get(name="Soil")
    changes = {"units-0-DELETE": "on", "units-2-name": "Bark", "units-2-lessons-0-id": soil.pk}

    visit(course).save(changes, without=["units-0-lessons-0"])

    assert lessons_by_unit(course) == [("Leaves", ["Sun"]), ("Bark", ["Soil"])]
    assert Lesson.objects.get(name="Soil") == soil


def test_removing_a_moved_row_needs_the_delete_permission(serve, course, visit):
    serve(with_scope("tree", has_delete_permission=lambda self, request, obj=None: False))
    changes = soil_under_leaves() | {"units-1-lessons-5-DELETE": "on"}

    page = visit(course).refused(changes, without=["units-0-lessons-0"])

    assert "remove" in str(page.errors)


def test_a_move_is_refused_by_default(serve, course, visit):
    serve(with_scope(None))

    page = visit(course).refused(soil_under_leaves(), without=["units-0-lessons-0"])

    assert "not available here" in page.errors["units-1-lessons-5"][0]


def test_a_move_needs_the_change_permission(serve, course, visit):
    serve(with_scope("tree", has_change_permission=lambda self, request, obj=None: False))

    page = visit(course).refused(soil_under_leaves(), without=["units-0-lessons-0"])

    assert "not available here" in page.errors["units-1-lessons-5"][0]


def test_a_row_under_two_parents_is_refused(serve, course, visit):
    serve(with_scope("tree"))

    page = visit(course).refused(soil_under_leaves())

    assert "listed twice" in page.errors["units-1-lessons-5"][0]


def test_a_move_may_not_leave_too_few_rows(serve, course, visit):
    serve(with_scope("tree", min_num=1))
    sun = {"units-0-lessons-5-id": Lesson.objects.get(name="Sun").pk}

    page = visit(course).refused(sun, without=["units-1-lessons-0"])

    assert page.errors == {"units-1-lessons-group": ["One lesson is required here."]}


def test_the_tree_ends_at_the_page(serve, course, visit):
    serve(with_scope("tree"))
    other = Course.objects.create(name="Zoology", teacher=course.teacher)
    lesson = other.units.create(name="Birds").lessons.create(name="Feathers")

    page = visit(course).refused({"units-1-lessons-5-id": lesson.pk})

    assert "Feathers" not in page.html
    assert "pick" not in page.buttons["units-1-lessons-group"]


@pytest.fixture
def rooms(db):
    return [Room.objects.create(name=f"Room {number:02}") for number in range(60)]


def test_options_are_rendered_once_and_a_whole_post_keeps_the_choice(serve, course, visit, rooms):
    serve(vary(UnitInline, inlines=[SELECTS]))
    Lesson.objects.update(room=rooms[7])
    page = visit(course)
    assert page.html.count("Room 29") == 1

    page.save({"units-0-lessons-1-room": rooms[29].pk})

    assert [one.room for one in Lesson.objects.order_by("pk")] == [rooms[7], rooms[29], rooms[7]]


def test_a_row_with_options_of_its_own_gets_them(serve, course, visit, rooms):
    class Form(forms.ModelForm):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            if self.instance.name == "Sun":
                self.fields["room"].label_from_instance = lambda room: f"Sunny {room.name[-2:]}"

    serve(vary(UnitInline, inlines=[vary(SELECTS, form=Form)]))

    html = visit(course).html

    assert (html.count("Room 29"), html.count("Sunny 29")) == (1, 1)


def test_a_widget_that_builds_its_own_options_keeps_them(serve, course, visit, rooms):
    class Marked(forms.Select):
        def create_option(self, name, *args, **kwargs):
            return super().create_option(name, *args, **kwargs) | {"attrs": {"data-of": name}}

    form = forms.modelform_factory(Lesson, fields=["room"], widgets={"room": Marked})
    serve(vary(UnitInline, inlines=[vary(SELECTS, form=form)]))

    assert visit(course).html.count('data-of="units-1-lessons-0-room"') == 61


def test_an_add_link_names_its_parent(school, course, visit):
    html = visit(course).html

    assert "Add new lesson to “Roots”" in html
    assert "Add new lesson to this unit" in html


def test_other_languages_get_djangos_words(serve, course, visit, settings):
    settings.LANGUAGE_CODE = "de"
    serve(TeacherInline, vary(UnitInline, min_num=2))
    page = visit(course)

    for text in ("lesson hinzufügen: Roots", "teacher auswählen", ">Entfernen<", ">Löschen<"):
        assert text in page.html
    assert "mindestens 2" in page.post({"units-0-DELETE": "on"}).text


def test_a_page_without_inlines_still_carries_its_version(serve, visit):
    serve(model=Order, fields=["customer"], version_field="version")
    order = Order.objects.create(customer="Café")
    stale = visit(order)
    visit(order).save({"customer": "Bar"})

    page = stale.refused({"customer": "Inn"})

    assert "Someone else has changed" in page.errors[""][0]
    assert page.data["_version"] == "1"
