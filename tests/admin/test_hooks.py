"""The admin's usual options and overrides."""

import pytest
from django import forms
from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.contrib.auth.admin import UserAdmin
from django.core.exceptions import ValidationError

from nested_crud import Relation
from nested_crud.admin import NestedInline, NestedModelAdminMixin
from tests.admin.app.models import Course, Goal, Lesson, Review, Room, Teacher, Unit
from tests.admin.pages import names
from tests.admin.school import (
    GoalInline,
    LessonInline,
    ReviewInline,
    TeacherInline,
    UnitInline,
    vary,
)

pytestmark = pytest.mark.django_db

NEW = {"name": "Zoology", "teacher-0-name": "Finch", "units-0-name": "Birds"}


def test_save_model_need_not_call_super_and_finds_the_forward_row_saved(serve, visit):
    def save_model(self, request, obj, form, change):
        obj.summary = f"{Teacher.objects.get(pk=obj.teacher_id)} {change}"
        obj.save()

    serve(TeacherInline, UnitInline, save_model=save_model)

    visit(Course).save(NEW)

    assert (Course.objects.get().summary, names(Unit.objects)) == ("Finch False", ["Birds"])


@pytest.mark.parametrize("changes", [{}, {"units-0-name": "Stems"}, {"name": "Other"}])
def test_save_model_runs_once_on_every_save(serve, course, visit, changes):
    def save_model(self, request, obj, form, change):
        obj.summary += "x"
        admin.ModelAdmin.save_model(self, request, obj, form, change)

    serve(UnitInline, save_model=save_model)

    visit(course).save(changes)

    assert Course.objects.get().summary == "x"


def test_save_related_sees_the_nested_rows_and_can_undo_it_all(serve, course, visit):
    def save_related(self, request, form, formsets, change):
        admin.ModelAdmin.save_related(self, request, form, formsets, change)
        form.instance.summary = ", ".join(names(form.instance.units))
        form.instance.save()
        if "Thorns" in form.instance.summary:
            raise RuntimeError

    serve(UnitInline, save_related=save_related)

    visit(course).save({"units-2-name": "Bark"})
    with pytest.raises(RuntimeError):
        visit(course).save({"units-3-name": "Thorns"})

    assert Course.objects.get().summary == "Roots, Leaves, Bark"
    assert Unit.objects.count() == 3


def test_stock_inlines_and_fields_work_beside_nested_ones(serve, visit):
    serve(TeacherInline, ReviewInline, UnitInline, fields=["name", "goals"])
    goal = Goal.objects.create(name="Observe")
    page = visit(Course)
    places = [page.html.index(f'id="{name}-group"') for name in ("teacher", "reviews", "units")]
    assert places == sorted(places)
    assert list(page.refused({**NEW, "reviews-0-name": "x" * 51}).errors) == ["reviews-0-name"]

    page.save({**NEW, "reviews-0-name": "Good", "goals": [goal.pk]})

    course = Review.objects.get().course
    assert (names(course.units), names(course.goals)) == (["Birds"], ["Observe"])


def test_one_relation_is_split_between_inlines(serve, course, visit):
    def starting(letter):
        rows = Review.objects.filter(name__startswith=letter)
        return vary(NestedInline, model=Review, get_queryset=lambda self, request: rows)

    serve(starting("A"), starting("B"), ReviewInline)
    Review.objects.bulk_create(Review(course=course, name=name) for name in ("Apt", "Bad"))

    visit(course).save({"reviews_1-0-name": "Able", "reviews_2-0-DELETE": "on"})

    assert names(Review.objects) == ["Able"]


def test_fieldsets_read_only_fields_and_names(serve, course, visit):
    class Teachers(TeacherInline):
        verbose_name = "tutor"
        fieldsets = [(None, {"fields": ["name"]}), ("Contact", {"fields": ["email", "initial"]})]
        readonly_fields = ["email", "initial"]

        def initial(self, teacher):
            return f"{teacher.name[:1]}. for short"

    serve(Teachers)
    page = visit(course)
    assert all(text in page.html for text in ("Add new tutor", "Contact", "M. for short"))

    page.save({"teacher-0-email": "forged@example.com", "teacher-0-retired": "on"})

    assert Teacher.objects.filter(email="", retired=False).exists()


def test_a_rows_own_form_validates_and_saves(serve, course, visit):
    class UnitForm(forms.ModelForm):
        shout = forms.BooleanField(required=False)

        def clean(self):
            if self.cleaned_data["name"] == self.instance.course.name:
                raise ValidationError("Choose another name.")

        def save(self, commit=True):
            if self.cleaned_data["shout"]:
                self.instance.name = self.instance.name.upper()
            return super().save(commit)

    serve(vary(UnitInline, form=UnitForm))
    page = visit(course)
    assert page.refused({"units-2-name": "Botany"}).errors == {"units-2": ["Choose another name."]}

    page.save({"units-0-shout": "on", "units-2-name": "Bark", "units-2-shout": "on"})

    assert names(Unit.objects) == ["ROOTS", "Leaves", "BARK"]


def test_djangos_user_admin_still_validates_passwords(serve, visit, settings, django_user_model):
    settings.AUTH_PASSWORD_VALIDATORS = [
        {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"}
    ]
    serve().register(django_user_model, type("Users", (NestedModelAdminMixin, UserAdmin), {}))

    def account(password):
        return {"username": "ivy", "password1": password, "password2": password}

    assert list(visit(django_user_model).refused(account("short")).errors) == ["password2"]
    visit(django_user_model).save(account("long enough"))
    assert django_user_model.objects.get(username="ivy").check_password("long enough")


def test_a_form_may_narrow_a_select_for_its_own_row(serve, course, visit):
    class LessonForm(forms.ModelForm):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.fields["room"].queryset = Room.objects.filter(name=self.instance.name)

    serve(vary(UnitInline, inlines=[vary(LessonInline, form=LessonForm)]))
    room = Room.objects.create(name="Soil")

    page = visit(course).refused({f"units-0-lessons-{index}-room": room.pk for index in (0, 1)})

    assert list(page.errors) == ["units-0-lessons-1-room"]


def test_clean_forms_judges_the_rows_together(serve, course, visit):
    def clean_forms(self, request, forms):
        if sum(form.instance.minutes for form in forms) > 100:
            raise ValidationError("A unit lasts 100 minutes at most.")

    serve(vary(UnitInline, inlines=[vary(LessonInline, clean_forms=clean_forms)]))

    page = visit(course).refused({"units-0-lessons-0-minutes": "60"})

    assert page.errors == {"units-0-lessons-group": ["A unit lasts 100 minutes at most."]}


def test_rows_outside_the_queryset_are_not_shown_or_removed(serve, course, visit):
    options = Relation(queryset=lambda context: Lesson.objects.exclude(name="Soil"))
    lessons = vary(
        LessonInline,
        options=options,
        get_queryset=lambda self, request: Lesson.objects.exclude(name="Sun"),
    )
    serve(vary(UnitInline, inlines=[lessons]))
    page = visit(course)
    assert not any(name in page.html for name in ("Soil", "Sun"))

    page.save({"units-0-lessons-0-DELETE": "on"})

    assert names(Lesson.objects) == ["Soil", "Sun"]


def test_an_inline_that_get_inlines_leaves_out_gives_the_select_back(serve, course, visit):
    serve(
        fields=["name", "teacher"],
        get_inlines=lambda self, request, obj: [TeacherInline] if obj else [],
    )

    assert "teacher" in visit(Course).inputs
    assert "teacher" not in visit(course).inputs


def test_the_mixin_joins_another_admin_class_and_leaves_the_list_alone(serve, course, visit):
    class Base(admin.ModelAdmin):
        list_display = ["id", "name"]
        list_editable = ["name"]

    site = serve()
    site.unregister(Course)
    site.register(Course, type("A", (NestedModelAdminMixin, Base), {"inlines": [UnitInline]}))
    page = visit(course)
    page.save({"units-0-name": "Stems"})
    row = {"TOTAL_FORMS": 1, "INITIAL_FORMS": 1, "0-id": course.pk, "0-name": "Other"}

    page.client.post("/admin/school/course/", {"_save": "1"} | {f"form-{k}": row[k] for k in row})

    assert (Course.objects.get().name, names(Unit.objects)) == ("Other", ["Stems", "Leaves"])


def test_the_history_lists_the_nested_changes(serve, course, visit):
    serve(TeacherInline, UnitInline, GoalInline)
    goal = Goal.objects.create(name="Grow")

    visit(course).save(
        {
            "name": "Plants",
            "teacher-0-email": "moss@example.com",
            "units-0-ORDER": "1",
            "units-1-ORDER": "0",
            "units-0-lessons-0-DELETE": "on",
            "units-0-lessons-2-name": "Worms",
            "units-0-lessons-2-minutes": "45",
            "goals-0-DELETE": "on",
            "goals-1-id": goal.pk,
        }
    )

    assert LogEntry.objects.get().get_change_message() == (
        "Changed Name. Changed Email for teacher “Moss”. Changed Position for unit “Leaves”. "
        "Changed Position for unit “Roots”. Deleted lesson “Soil”. Added lesson “Worms”. "
        "Deleted link to goal “Observe”. Added link to goal “Grow”."
    )


def test_the_remaining_stock_options(serve, course, visit):
    lessons = vary(
        LessonInline,
        autocomplete_fields=[],
        radio_fields={"room": admin.VERTICAL},
        exclude=["minutes"],
        ordering=["-name"],
        can_delete=False,
        show_change_link=True,
        readonly_fields=[lambda lesson: f"{lesson.minutes} minutes"],
    )
    serve(vary(UnitInline, inlines=[lessons])).register(Lesson)
    room, water = Room.objects.create(name="Lab"), Lesson.objects.get(name="Water")
    page = visit(course)
    assert f'href="/admin/school/lesson/{water.pk}/change/"' in page.html
    assert "45 minutes" in page.html
    assert not {"units-0-lessons-0-minutes", "units-0-lessons-0-DELETE"} & page.inputs
    assert f'type="radio" name="units-0-lessons-0-room" value="{room.pk}"' in page.html

    page.save({"units-0-lessons-0-room": room.pk})

    assert room.lesson_set.get() == water


def test_ids_survive_number_formats_and_a_popup_closes(school, course, visit, settings):
    settings.USE_THOUSAND_SEPARATOR, settings.LANGUAGE_CODE = True, "de"
    course.units.create(pk=12345, name="Bark", position=2)

    response = visit(course, query="?_popup=1").post({"units-2-name": "Rinde"})

    assert "popup_response" in response.text
    assert Unit.objects.get(pk=12345).name == "Rinde"
