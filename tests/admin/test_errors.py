import pytest
from django.core.exceptions import ValidationError
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db.models.signals import pre_save

from nested_crud import Relation
from nested_crud.admin import NestedInline
from tests.admin.app.models import Course, Goal, Lesson, Room, Task
from tests.admin.pages import names
from tests.admin.school import GoalInline, LessonInline, TeacherInline, UnitInline, vary

LESSON = "units-0-lessons-1"


@pytest.mark.parametrize(
    ("changes", "place", "text"),
    [
        ({f"{LESSON}-day": "soon"}, f"{LESSON}-day", "Enter a valid date."),
        ({f"{LESSON}-room": "x"}, f"{LESSON}-room", "Select a valid choice."),
        ({f"{LESSON}-room": "9" * 30}, f"{LESSON}-room", "Select a valid choice."),
        ({f"{LESSON}-name": "a\0"}, f"{LESSON}-name", "Null characters"),
        ({f"{LESSON}-minutes": "300"}, LESSON, "A lesson lasts four hours at most."),
        ({f"{LESSON}-name": "Soil"}, LESSON, "Another lesson with this unit, name already exists."),
        ({f"{LESSON}-name": "Botany"}, f"{LESSON}-name", "A lesson is not named after its course."),
        ({"teacher-0-name": "Botany"}, "name", "A course is not named after its teacher."),
        ({"goals-0-tasks-0-name": ""}, "goals-0-tasks-0-name", "This field is required."),
        ({"goals-1-name": "Observe", "goals-1-weight": "1"}, "goals-1-name", "Another goal with"),
    ],
)
def test_an_error_stands_at_its_place(school, course, visit, changes, place, text):
    page = visit(course).refused({"units-1-name": "Typed", **changes})

    assert list(page.errors) == [place]
    assert page.errors[place][0].startswith(text)
    assert page.data["units-1-name"] == "Typed"


def test_errors_of_the_parent_and_of_rows_show_together(school, course, visit):
    page = visit(course).refused({"name": "", f"{LESSON}-day": "soon", "teacher-0-email": "x"})

    assert set(page.errors) == {"name", f"{LESSON}-day", "teacher-0-email"}


def test_clean_sees_parents_that_are_new_too(school, visit, db):
    page = visit(Course).refused(
        {
            "name": "Botany",
            "teacher-0-name": "Moss",
            "units-0-lessons-0-name": "Botany",
            "units-0-lessons-0-minutes": "45",
        }
    )

    assert list(page.errors) == ["units-0-lessons-0-name"]


def test_twins_on_one_page_are_caught_at_the_second(school, course, visit):
    twins = {f"goals-{i}-{n}": v for i in (1, 2) for n, v in [("name", "Grow"), ("weight", "1")]}

    assert visit(course).refused(twins).errors == {
        "goals-2-name": ["Another goal on this page has the same value. Make them differ."]
    }


def test_unique_for_date_holds(school, course, visit):
    Lesson.objects.filter(name="Sun").update(slug="field", day="2030-05-01")

    page = visit(course).refused({f"{LESSON}-slug": "field", f"{LESSON}-day": "2030-05-01"})

    assert list(page.errors) == [f"{LESSON}-slug"]


def test_a_row_that_fails_while_saving_takes_everything_back(school, course, visit):
    def refuse(instance, **kwargs):
        raise ValidationError({"name": "Not today."})

    pre_save.connect(refuse, sender=Task)
    try:
        page = visit(course).refused(
            {
                "name": "Other",
                f"{LESSON}-handout": SimpleUploadedFile("water.txt", b"wet"),
                "units-1-DELETE": "on",
                "goals-0-tasks-0-name": "Draw",
            }
        )
    finally:
        pre_save.disconnect(refuse, sender=Task)

    assert page.errors == {"goals-0-tasks-0-name": ["Not today."]}


def test_a_save_that_fails_leaves_no_upload_behind(serve, course, visit):
    def save_model(self, request, obj, form, change):
        obj.save()
        raise ValidationError("Not today.")

    serve(model=Lesson, fields=["name", "handout"], save_model=save_model)

    page = visit(Lesson.objects.first()).refused({"handout": SimpleUploadedFile("left.txt", b"x")})

    assert page.errors == {"": ["Not today."]}
    assert not default_storage.exists("handouts/left.txt")


def test_a_removed_row_is_not_validated(school, course, visit):
    visit(course).save({"units-0-DELETE": "on", f"{LESSON}-day": "soon"})

    assert Lesson.objects.get().name == "Sun"


@pytest.mark.parametrize(
    "limit", [{"max_num": 2}, {"options": Relation(max_items=2, order_field="position")}]
)
def test_too_many_rows(serve, course, visit, limit):
    serve(vary(UnitInline, **limit))

    assert visit(course).refused({"units-2-name": "Bark"}).errors == {
        "units-group": ["At most 2 units are allowed here. Remove the others."]
    }


def test_too_few_rows(serve, course, visit):
    serve(vary(UnitInline, min_num=2))

    assert visit(course).refused({"units-1-DELETE": "on"}).errors == {
        "units-group": ["At least 2 units are required here."]
    }


def test_a_collapsed_group_opens_on_an_error(serve, course, visit):
    serve(vary(UnitInline, classes=["collapse"]))
    page = visit(course)

    assert "<details>" in page.html
    assert "<details>" not in page.refused({f"{LESSON}-day": "soon"}).html


def test_text_from_rows_stays_text(serve, course, visit):
    attack = '"><img src=x>'
    readonly = vary(NestedInline, model=Task, tabular=True, readonly_fields=["name"])
    serve(
        TeacherInline,
        vary(UnitInline, inlines=[LessonInline]),
        vary(GoalInline, inlines=[readonly]),
    )
    Lesson.objects.update(room=Room.objects.create(name=attack))
    for model in (Goal, Task):
        model.objects.update(name=attack)

    page = visit(course)
    again = page.refused({"teacher-0-id": attack, f"{LESSON}-helpers": attack})

    assert "&lt;img src=x&gt;" in page.html
    assert "<img src=x>" not in page.html + again.html


def test_the_page_has_no_inline_script_or_style(school, course, visit):
    html = visit(course).html

    assert all("src=" in tag.partition(">")[0] for tag in html.split("<script")[1:])
    assert not any(word in html for word in (" onclick=", " style=", "<style"))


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
