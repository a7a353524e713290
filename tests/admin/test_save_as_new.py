""" "Save as new" copies the rows that the object owns, and links the shared ones."""

from django.core.files.base import ContentFile

from tests.admin.app.models import Address, Course, Goal, Lesson, Task, Teacher
from tests.admin.pages import everything, names
from tests.admin.school import ADDRESSES, GoalInline, TeacherInline, UnitInline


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
