"""A project's validation and saving code runs as under the stock admin."""

import pytest
from django import forms
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.db.models import Model
from django.db.models.signals import post_save

from nested_crud import Relation
from nested_crud.admin import NestedInline, RelatedInline
from tests.admin.app.models import Course, Faculty, Goal, Lesson, Office, Teacher, Unit
from tests.admin.pages import names
from tests.admin.school import GoalInline, LessonInline, TeacherInline, UnitInline, vary
from tests.graphs.app.models import Board, Card, Lane
from tests.graphs.boards import board, card

pytestmark = pytest.mark.django_db

RULES = ["full_clean", "clean_fields", "validate_constraints", "validate_unique"]
PAGES = pytest.mark.parametrize(
    "inlines", [[], [UnitInline], [TeacherInline]], ids=["alone", "children", "forward"]
)


@pytest.fixture
def override(monkeypatch):
    """Have a method of a model run `first`, and then Django's code."""

    def override(model, name, first):
        def method(self, *args, **kwargs):
            first(self)
            return getattr(Model, name)(self, *args, **kwargs)

        monkeypatch.setattr(model, name, method, raising=False)

    return override


def refuse_weeds(row):
    if row.name == "Weeds":
        raise ValidationError({"name": "No weeds."})


def with_lessons(**attributes):
    return vary(UnitInline, inlines=[vary(LessonInline, **attributes)])


@PAGES
@pytest.mark.parametrize("rule", RULES)
def test_the_objects_own_rules_refuse(serve, course, visit, override, inlines, rule):
    override(Course, rule, refuse_weeds)
    serve(*inlines)
    page = visit(course)

    assert page.refused({"name": "Weeds"}).errors == {"name": ["No weeds."]}
    page.save({"name": "Trees"})


@pytest.mark.parametrize("rule", RULES)
def test_a_rows_own_rules_refuse(school, course, visit, override, rule):
    override(Unit, rule, refuse_weeds)
    page = visit(course)

    refused = page.refused({"units-0-name": "Weeds", "units-2-name": "Weeds"})

    assert refused.errors == {"units-0-name": ["No weeds."], "units-2-name": ["No weeds."]}
    page.save({"units-0-ORDER": "1", "units-1-ORDER": "0", "units-0-name": "Stems"})


def test_full_clean_finds_a_new_forward_row_and_may_fill_a_column(serve, visit, override):
    override(Course, "full_clean", lambda row: setattr(row, "summary", f"by {row.teacher}"))
    serve(TeacherInline)

    visit(Course).save({"name": "Zoology", "teacher-0-name": "Finch"})

    assert Course.objects.get().summary == "by Finch"


def test_clean_may_mend_what_a_constraint_would_refuse(school, course, visit, override):
    override(Lesson, "clean", lambda row: setattr(row, "minutes", min(row.minutes, 240)))

    visit(course).save({"units-0-lessons-0-minutes": "300"})

    assert Lesson.objects.get(name="Soil").minutes == 240


@PAGES
def test_the_forms_validate_unique_refuses(serve, course, visit, inlines):
    class Strict(forms.ModelForm):
        def validate_unique(self):
            super().validate_unique()
            if Course.objects.filter(name__iexact=self.instance.name).exclude(pk=course.pk):
                self.add_error("name", "Taken.")

    Course.objects.create(name="Zoology", teacher=course.teacher)
    serve(*inlines, form=Strict)

    assert visit(course).refused({"name": "ZOOLOGY"}).errors == {"name": ["Taken."]}


def test_a_rows_validate_unique_knows_its_parent(serve, course, visit):
    class Strict(forms.ModelForm):
        def validate_unique(self):
            row = self.instance
            if Unit.objects.filter(course_id=row.course_id, name__iexact=row.name):
                self.add_error("name", "Taken.")

    serve(vary(UnitInline, form=Strict))

    assert visit(course).refused({"units-2-name": "ROOTS"}).errors == {"units-2-name": ["Taken."]}


def test_a_rows_form_commits_once_with_its_parent_and_links(serve, course, visit):
    saved = []

    class Committing(forms.ModelForm):
        def save(self, commit=True):
            lesson = super().save(commit=False)
            lesson.name += "!"
            if commit:
                lesson.save()
                self.save_m2m()
                saved.append((lesson.unit.name, lesson.name, names(lesson.helpers)))
            return lesson

    serve(with_lessons(form=Committing))
    new = {"name": "Oak", "minutes": "45", "helpers": [course.teacher_id]}

    visit(course).save(
        {"units-0-lessons-0-minutes": "50", "units-2-name": "Bark"}
        | {f"units-2-lessons-0-{name}": value for name, value in new.items()}
    )

    assert sorted(saved) == [("Bark", "Oak!", ["Moss"]), ("Roots", "Soil!", [])]
    assert names(Lesson.objects) == ["Soil!", "Water", "Sun", "Oak!"]
    assert Lesson.objects.get(name="Soil!").minutes == 50


@pytest.mark.parametrize(
    "typed",
    [
        {"goals-0-reason": "Asked"},
        {"goals-1-name": "New", "goals-1-weight": "1", "goals-1-reason": "Asked"},
        {"goals-1-name": "Known", "goals-1-weight": "1", "goals-1-reason": "Asked"},
    ],
    ids=["stored", "new", "matched"],
)
def test_an_attribute_reaches_clean_and_save(serve, course, visit, override, typed):
    class Reasoning(forms.ModelForm):
        reason = forms.CharField(required=False)

        def clean(self):
            self.instance.reason = self.cleaned_data["reason"]

    Goal.objects.create(name="Known")
    override(Goal, "clean", lambda goal: setattr(goal, "verdict", goal.reason.upper()))
    override(Goal, "save", lambda goal: setattr(goal, "note", f"{goal.reason} {goal.verdict}"))
    serve(vary(GoalInline, form=Reasoning, options=Relation(match_on="name")))

    visit(course).save(typed)

    assert course.goals.get(note="Asked ASKED").name == typed.get("goals-1-name", "Observe")


def test_an_inlines_save_model_fills_a_column_without_super(serve, course, visit, admin_user):
    def save_model(self, request, obj, form, change):
        obj.slug = f"{request.user.username}-{change}".lower()
        obj.save()

    serve(with_lessons(save_model=save_model, exclude=["slug"]))
    new = {"name": "Oak", "minutes": "45", "helpers": [course.teacher_id]}

    visit(course).save(
        {"units-0-lessons-0-minutes": "50"} | {f"units-1-lessons-1-{k}": v for k, v in new.items()}
    )

    slugs = list(Lesson.objects.order_by("pk").values_list("slug", flat=True))
    assert slugs == ["admin-true", "", "", "admin-false"]
    assert names(Lesson.objects.get(name="Oak").helpers) == ["Moss"]


def test_clean_forms_sees_the_values_of_unedited_rows(serve, course, visit):
    seen = []

    def clean_forms(self, request, forms):
        rows = [form.cleaned_data for form in forms]
        seen.extend((row["name"], row["room"], list(row["helpers"])) for row in rows)
        if sum(row["minutes"] for row in rows) > 100:
            raise ValidationError("Too long.")

    Lesson.objects.get(name="Sun").helpers.add(course.teacher)
    serve(with_lessons(clean_forms=clean_forms))

    page = visit(course).refused(
        {"units-1-lessons-1-name": "Oak", "units-1-lessons-1-minutes": "90"}
    )

    assert page.errors == {"units-1-lessons-group": ["Too long."]}
    assert ("Sun", None, [course.teacher]) in seen


@PAGES
def test_an_unchanged_object_is_saved_by_its_model(serve, course, visit, override, inlines):
    override(Course, "save", lambda row: setattr(row, "summary", f"{row.summary}x"))
    serve(*inlines)

    visit(course).save()

    assert Course.objects.get().summary == "x"


def test_a_receiver_hears_of_an_unchanged_object(school, course, visit):
    heard = []

    def listen(instance, **kwargs):
        heard.append(instance)

    post_save.connect(listen, sender=Course)
    try:
        visit(course).save()
    finally:
        post_save.disconnect(listen, sender=Course)

    assert heard == [course]


@pytest.mark.django_db(databases=["default", "other"])
def test_save_model_may_choose_the_database(serve, visit):
    def save_model(self, request, obj, form, change):
        obj.save(using="other")

    serve(model=Teacher, save_model=save_model)
    Teacher.objects.create(name="Moss")

    visit(Teacher).save({"name": "Finch"})

    assert names(Teacher.objects.using("other")) == ["Finch"]
    assert admin.models.LogEntry.objects.get().object_repr == "Finch"


class TestANewNaturalKey:
    """Django saves the object again under the new key, unless inline rows hold the old one."""

    @pytest.fixture
    def faculty(self, serve):
        inlines = vary(NestedInline, model=Office), vary(RelatedInline, relation="teachers")
        serve(*inlines, model=Faculty, fields=["code", "name"])
        faculty = Faculty.objects.create(code="SCI", name="Science")
        faculty.teachers.add(Teacher.objects.create(name="Moss"))
        return faculty

    def test_alone(self, serve, faculty, visit):
        serve(model=Faculty, fields=["code", "name"])

        visit(faculty).save({"code": "BIO", "name": "Biology"})

        assert names(Faculty.objects) == ["Biology", "Science"]

    def test_with_links_and_a_new_child(self, faculty, visit):
        visit(faculty).save({"code": "BIO", "offices-0-name": "Attic"})

        assert [names(one.teachers) for one in Faculty.objects.all()] == [["Moss"], ["Moss"]]
        assert Office.objects.get().faculty_id == "BIO"

    def test_with_a_stored_child(self, faculty, visit):
        faculty.offices.create(name="Attic")

        assert "its key cannot change" in visit(faculty).refused({"code": "BIO"}).errors[""][0]

    def test_that_is_taken(self, faculty, visit):
        Faculty.objects.create(code="ART", name="Arts")

        assert "already exists" in visit(faculty).refused({"code": "ART"}).errors["code"][0]


def test_a_column_that_clean_sets_is_kept_under_match_on(serve, course, visit):
    class Noting(forms.ModelForm):
        def clean(self):
            self.instance.note = "From the form"

    serve(vary(GoalInline, form=Noting, fields=["name"], options=Relation(match_on="name")))

    visit(course).save({"goals-1-name": "Grow"})

    assert Goal.objects.get(name="Grow").note == "From the form"


def test_save_model_does_not_bring_back_the_key_to_a_removed_row(serve, visit):
    def save_model(self, request, obj, form, change):
        obj.save()

    cards = vary(NestedInline, model=Card, fields=["name"])
    lanes = vary(NestedInline, model=Lane, fields=["name"], inlines=[cards])
    serve(lanes, model=Board, fields=["name", "first"], save_model=save_model)
    plan = board(todo="ab")
    Board.objects.update(first=card("a"))

    visit(plan).save({"lanes-0-cards-0-DELETE": "on"})

    assert (Board.objects.get().first_id, Card.objects.get().name) == (None, "b")


@pytest.mark.django_db(transaction=True)
def test_a_save_that_fails_at_the_commit_reports_no_success(serve, visit):
    def save_model(self, request, obj, form, change):
        obj.first_id = 999_999
        obj.save()

    serve(model=Board, save_model=save_model)
    page = visit(board())

    response = page.post({"name": "Other"})

    assert "database refused" in response.text
    assert "successfully" not in response.text
    assert Board.objects.get().name == "Plan"
