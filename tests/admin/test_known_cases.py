"""Inputs that break other nested admins. The one that needs a browser is in test_browser.py."""

from django.core.files.base import ContentFile

from nested_crud.admin import RelatedInline
from tests.admin.app.models import Address, Course, Goal, Lesson, Task, Teacher
from tests.admin.pages import everything, names
from tests.admin.school import GoalInline, TeacherInline, UnitInline, vary

ADDRESSES = [vary(RelatedInline, relation="venue"), vary(RelatedInline, relation="office")]


def test_a_blank_new_unit_counts_once_its_lesson_is_filled_in(school, course, visit):
    visit(course).save({"units-2-name": "", "units-2-lessons-0-name": "Seeds", **minutes(2)})

    unit = Lesson.objects.get(name="Seeds").unit
    assert (unit.course, unit.name, unit.position) == (course, "", 2)


def minutes(unit):
    return {f"units-{unit}-lessons-0-minutes": "45"}


def test_a_blank_new_row_that_needs_a_value_asks_for_it(school, course, visit):
    page = visit(course).refused({"goals-1-weight": "1", "goals-1-tasks-0-name": "Count"})

    assert page.errors == {"goals-1-name": ["This field is required."]}


def test_save_as_new_copies_owned_rows_and_links_shared_ones(serve, course, visit):
    serve(TeacherInline, UnitInline, GoalInline, *ADDRESSES)
    course.venue = Address.objects.create(name="Glasshouse")
    course.save()
    soil = Lesson.objects.get(name="Soil")
    soil.handout.save("soil.txt", ContentFile(b"loam"))
    soil.helpers.add(course.teacher)
    before = everything()

    visit(course).save(
        {
            "_saveasnew": "1",
            "name": "Botany II",
            "units-0-lessons-1-name": "Rain",
            "units-1-DELETE": "on",
        }
    )

    copy = Course.objects.get(name="Botany II")
    assert names(copy.units) == ["Roots"]
    assert names(copy.units.get().lessons) == ["Soil", "Rain"]
    lesson = copy.units.get().lessons.get(name="Soil")
    assert (lesson.handout.name, names(lesson.helpers)) == (soil.handout.name, ["Moss"])
    assert (copy.teacher, copy.goals.get()) == (course.teacher, course.goals.get())
    assert copy.venue.name == "Glasshouse"
    assert copy.venue != course.venue
    assert (Teacher.objects.count(), Goal.objects.count(), Task.objects.count()) == (1, 1, 1)
    assert all(row in everything()[model] for model, rows in before.items() for row in rows)


def test_save_as_new_can_be_corrected_and_sent_again(school, course, visit):
    page = visit(course).refused({"_saveasnew": "1", "units-0-lessons-0-name": ""})
    assert list(page.errors) == ["units-0-lessons-0-name"]

    page.save({"_saveasnew": "1", "units-0-lessons-0-name": "Clay"})

    assert sorted(names(Lesson.objects)) == ["Clay", "Soil", "Sun", "Sun", "Water", "Water"]


def test_two_one_to_ones_to_one_model_are_both_saved(serve, course, visit):
    serve(*ADDRESSES)
    visit(course).save({"venue-0-name": "Barn", "office-0-name": "Loft"})

    visit(course).save({"venue-0-name": "Shed", "office-0-name": "Attic"})

    course.refresh_from_db()
    assert (course.venue.name, course.office.name) == ("Shed", "Attic")
    assert Address.objects.count() == 2


def test_a_bad_email_in_a_forward_inline_brings_the_page_back_as_typed(school, course, visit):
    typed = {
        "name": "Botany II",
        "teacher-0-email": "moss at school",
        "units-0-lessons-0-name": "Clay",
        "units-1-DELETE": "on",
        "units-5-name": "Bark",
        "units-5-lessons-3-name": "Rings",
        "units-5-lessons-3-minutes": "20",
    }

    page = visit(course).refused(typed)

    assert page.errors == {"teacher-0-email": ["Enter a valid email address."]}
    assert typed.items() <= page.data.items()
    page.save({"teacher-0-email": "moss@example.com"})
    assert names(Lesson.objects) == ["Clay", "Water", "Rings"]


def test_tasks_under_a_many_to_many_goal_are_editable(school, course, visit):
    visit(course).save({"goals-0-tasks-0-name": "Draw", "goals-0-tasks-1-name": "Press"})

    assert names(course.goals.get().tasks) == ["Draw", "Press"]
