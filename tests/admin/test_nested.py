"""Rows that point at their parent."""

import pytest
from django.contrib import admin
from django.core.files.uploadedfile import SimpleUploadedFile

from example_project.library.models import Category
from example_project.shop.models import Note, Order, OrderItem, Product
from nested_crud import Relation
from nested_crud.admin import NestedInline, RelatedInline
from nested_crud.signals import nested_saved
from tests.admin.app.models import (
    Badge,
    Course,
    Exam,
    Lesson,
    Named,
    Pupil,
    Reading,
    Remark,
    Syllabus,
    Teacher,
    Text,
    Unit,
)
from tests.admin.pages import everything, names
from tests.admin.school import LessonInline, TeacherInline, UnitInline, vary

pytestmark = pytest.mark.django_db


@pytest.fixture
def order():
    order = Order.objects.create(customer="Café")
    for position, name in enumerate(["Tea", "Jam"]):
        product = Product.objects.create(sku=name, name=name, price=1)
        order.items.create(product=product, position=position).notes.create(text=f"{name} note")
    return order


def test_three_levels_are_added_at_once(school, visit):
    visit(Course).save(
        {
            "name": "Botany",
            "teacher-0-name": "Moss",
            "units-0-name": "Roots",
            "units-0-lessons-0-name": "Soil",
            "units-0-lessons-0-minutes": "30",
        }
    )

    lesson = Lesson.objects.get()
    assert (lesson.minutes, lesson.unit.name, lesson.unit.course.name) == (30, "Roots", "Botany")


@pytest.mark.not_on_path("own-models", reason="The admin always calls an own save().")
def test_an_unchanged_page_writes_only_its_history(visit, order):
    order.items.filter(position=1).update(position=20)
    Note.objects.update(text="Two\nlines\n")
    before = everything()

    visit(order).save({"items-0-notes-0-text": "Two\r\nlines\r\n"})

    after = everything()
    assert [model.__name__ for model in before if before[model] != after[model]] == ["LogEntry"]


def test_blank_extra_rows_are_ignored_at_every_depth(serve, course, visit):
    serve(vary(UnitInline, extra=2, inlines=[vary(LessonInline, extra=1)]))
    page = visit(course)
    assert "units-3-lessons-0-name" in page.inputs

    page.save()

    assert (Unit.objects.count(), Lesson.objects.count()) == (2, 3)


def test_removal_soft_deletes_a_row_and_its_children(visit, order):
    visit(order).save({"items-0-DELETE": "on"})

    assert OrderItem.objects.get(is_deleted=True).product.name == "Tea"
    assert Note.objects.get(is_deleted=True).text == "Tea note"
    assert "Tea note" not in visit(order).html


def test_only_written_rows_are_signed_and_the_version_rises(visit, order, admin_user):
    visit(order).save({"items-1-quantity": "4"})

    order.refresh_from_db()
    assert (order.version, order.updated_by) == (2, admin_user)
    assert [item.updated_by for item in order.items.all()] == [None, admin_user]


@pytest.mark.parametrize("version", ["1", "nonsense"])
def test_a_stale_page_is_refused(visit, order, version):
    stale = visit(order)
    visit(order).save({"items-0-notes-0-text": "Green"})

    page = stale.refused({"customer": "Bar", "_version": version})

    assert "Someone else has changed this order" in page.errors[""][0]
    assert page.refused().data["customer"] == "Bar"


def test_a_row_added_since_the_page_was_opened_stays(school, course, visit):
    page = visit(course)
    Unit.objects.create(course=course, name="Bark", position=2)

    page.save({"units-0-ORDER": "1", "units-1-ORDER": "0"})

    assert [unit.name for unit in course.units.order_by("position")] == ["Leaves", "Roots", "Bark"]


def test_a_new_row_takes_its_place_among_unique_positions(school, course, visit):
    page = visit(course)
    assert "units-0-position" not in page.inputs

    page.save(
        {"units-1-ORDER": "0", "units-2-ORDER": "1", "units-2-name": "Bark", "units-0-ORDER": "2"}
    )

    assert [unit.name for unit in course.units.order_by("position")] == ["Leaves", "Bark", "Roots"]


def test_unique_values_are_swapped(school, course, visit):
    visit(course).save({"units-0-lessons-0-name": "Water", "units-0-lessons-1-name": "Soil"})

    assert names(Lesson.objects) == ["Water", "Soil", "Sun"]


def test_a_protected_row_is_not_removed(school, course, visit):
    Exam.objects.create(name="Quiz", lesson=Lesson.objects.get(name="Sun"))

    page = visit(course).refused({"units-1-lessons-0-DELETE": "on", "name": "Other"})

    assert "still in use by: exam" in page.errors["units-1-lessons-0"][0]
    assert page.data["units-1-lessons-0-DELETE"] == "on"


def test_a_child_with_a_nullable_key_is_unlinked(serve, course, visit):
    serve(vary(NestedInline, model=Pupil))
    course.pupils.create(name="Ivy")

    visit(course).save({"pupils-0-DELETE": "on"})

    assert Pupil.objects.get().course is None


def test_adopt_lets_a_child_be_picked_from_another_parent(serve, course, visit):
    serve(vary(NestedInline, model=Pupil, options=Relation(adopt=True)))
    pupil = Course.objects.create(name="Zoology", teacher=course.teacher).pupils.create(name="Ivy")

    visit(course).save({"pupils-0-id": pupil.pk, "pupils-0-name": "Ivy"})

    assert Pupil.objects.get().course == course


def test_a_reverse_one_to_one_is_added_and_replaced(serve, course, visit):
    serve(vary(NestedInline, model=Syllabus))
    visit(course).save({"syllabus-0-name": "Draft"})
    draft = Syllabus.objects.get()

    visit(course).save({"syllabus-0-DELETE": "on", "syllabus-1-name": "Final"})

    assert Syllabus.objects.exclude(pk=draft.pk).get(course=course).name == "Final"


def test_generic_children_go_under_a_new_parent(serve, visit):
    serve(TeacherInline, vary(NestedInline, model=Remark))

    visit(Course).save({"name": "Botany", "teacher-0-name": "Moss", "remarks-0-name": "Fine"})

    assert Remark.objects.get().subject == Course.objects.get()


def test_a_through_model_nests_with_its_far_end(serve, course, visit):
    serve(vary(NestedInline, model=Reading, inlines=[vary(RelatedInline, relation="text")]))

    visit(course).save({"reading_set-0-place": "3", "reading_set-0-text-0-name": "Flora"})

    assert (course.texts.get(), Reading.objects.get().place) == (Text.objects.get(), 3)


def test_an_automatic_through_model_nests(serve, course, visit):
    serve(vary(NestedInline, model=Course.goals.through))

    visit(course).save({"course_goals_set-0-DELETE": "on"})

    assert not course.goals.exists()


def test_a_natural_key_is_typed_once_and_never_overwrites(serve, course, visit):
    serve(vary(NestedInline, model=Badge))
    visit(course).save({"badges-0-code": "A", "badges-0-name": "Gold"})

    page = visit(course).refused({"badges-1-code": "A", "badges-1-name": "Tin"})
    assert list(page.errors) == ["badges-1-code"]

    visit(course).save({"badges-0-code": "B", "badges-0-name": "Silver"})
    assert list(Badge.objects.values_list("code", "name")) == [("A", "Silver")]


def test_files_are_uploaded_kept_and_cleared(school, course, visit):
    page = visit(course)
    assert 'enctype="multipart/form-data"' in page.html
    page.save({"units-0-lessons-0-handout": SimpleUploadedFile("soil.txt", b"loam")})

    visit(course).save({"units-0-lessons-0-name": "Clay"})
    assert Lesson.objects.get(name="Clay").handout.read() == b"loam"

    visit(course).save({"units-0-lessons-0-handout-clear": "on"})
    assert not Lesson.objects.get(name="Clay").handout


def test_a_rows_own_many_to_many_field_is_saved(school, course, visit):
    new = {"name": "Air", "minutes": "5", "helpers": [course.teacher_id]}
    changes = {f"units-1-lessons-1-{name}": value for name, value in new.items()}

    visit(course).save({"units-0-lessons-0-helpers": [course.teacher_id], **changes})

    assert names(course.teacher.lesson_set) == ["Soil", "Air"]


def test_an_inline_repeats_to_the_greatest_depth(visit, settings):
    rows = {"-".join(["children-0"] * depth) + "-name": f"{depth}" for depth in range(1, 34)}
    page = visit(Category).refused({"name": "0", **rows})
    assert "32 levels deep at most" in str(page.errors)

    rows.popitem()
    visit(Category).save({"name": "0", **rows})

    assert Category.objects.get(name="32").parent.name == "31"
    assert rows.items() <= visit(Category.objects.get(name="0")).data.items()


def test_rows_that_point_at_each_other_end(serve, course, visit):
    goals = vary(RelatedInline, relation="goals")
    goals.inlines = [vary(RelatedInline, relation="courses", fields=["name"], inlines=[goals])]
    serve(goals)

    inputs = visit(course).inputs

    assert max(name.count("-0-") for name in inputs) == 3


def test_rows_that_are_false_are_rows(school, course, visit, monkeypatch):
    monkeypatch.setattr(Named, "__len__", lambda self: 0, raising=False)
    other = Teacher.objects.create(name="Fern")

    visit(course).save(
        {"units-0-lessons-0-name": "Clay", "units-1-DELETE": "on", "teacher-0-id": other.pk},
        without=["teacher-"],
    )

    assert (names(Lesson.objects), Course.objects.get().teacher) == (["Clay", "Water"], other)


def test_the_stock_tabular_class_mixes_in(serve, course, visit):
    serve(type("UnitTable", (NestedInline, admin.TabularInline), {"model": Unit}))

    assert '<tbody class="nc-row nc-tabular" id="units-0">' in visit(course).html


def test_the_signal_is_sent_once(school, course, visit, django_capture_on_commit_callbacks):
    plans = []

    def receive(plan, **kwargs):
        plans.append(plan)

    nested_saved.connect(receive)
    with django_capture_on_commit_callbacks(execute=True):
        visit(course).save({"units-0-lessons-0-name": "Clay"})
    nested_saved.disconnect(receive)

    assert [[change.model for change in plan.changes] for plan in plans] == [[Course, Lesson]]


def test_a_blank_new_unit_counts_once_its_lesson_is_filled_in(school, course, visit):
    visit(course).save({"units-2-name": "", "units-2-lessons-0-name": "Seeds", **minutes(2)})

    unit = Lesson.objects.get(name="Seeds").unit
    assert (unit.course, unit.name, unit.position) == (course, "", 2)


def minutes(unit):
    return {f"units-{unit}-lessons-0-minutes": "45"}


def test_a_blank_new_row_that_needs_a_value_asks_for_it(school, course, visit):
    page = visit(course).refused({"goals-1-weight": "1", "goals-1-tasks-0-name": "Count"})

    assert page.errors == {"goals-1-name": ["This field is required."]}
