"""Each declaration has its effect on each kind of relation, or a check says what to write."""

import pytest
from django.contrib import admin
from django.db.models.functions import Lower

from nested_crud import Relation
from nested_crud.admin import NestedInline, RelatedInline
from tests.admin.app.models import (
    Course,
    Goal,
    Laboratory,
    Lesson,
    Office,
    Pupil,
    Remark,
    Review,
    Room,
    Syllabus,
    Teacher,
)
from tests.admin.pages import names
from tests.admin.school import (
    GoalInline,
    ReviewInline,
    TeacherInline,
    UnitInline,
    vary,
)
from tests.admin.test_checks import errors_of
from tests.admin.test_deleting import YES, url_of


def hook(self, *args, **kwargs):
    raise NotImplementedError


@pytest.mark.parametrize(
    ("base", "attributes", "number", "text"),
    [
        (
            UnitInline,
            {"inlines": [vary(RelatedInline, model="Course")]},
            "E102",
            "not a model class",
        ),
        (UnitInline, {"fk_name": ["course"]}, "E103", "Choices: course."),
        (UnitInline, {"template": "admin/edit_inline/mine.html"}, "E106", "Set tabular"),
        (UnitInline, {"min_num": 3, "max_num": 2}, "E107", "2 rows at most"),
        (GoalInline, {"min_num": 3, "options": Relation(max_items=1)}, "E107", "1 rows at most"),
        (GoalInline, {"search_fields": ["tasks__nmae"]}, "E109", "'tasks__nmae'"),
        (GoalInline, {"search_fields": ["tasks"]}, "E109", "'tasks'"),
        (GoalInline, {"search_fields": [Lower("name")]}, "E109", "of names"),
        (UnitInline, {"scope": "tree"}, "E112", "options = Relation(scope="),
        (UnitInline, {"queryset": hook}, "E112", "options = Relation(queryset="),
        (UnitInline, {"tabular": "False"}, "E113", "True or False"),
        (UnitInline, {"can_delete": hook}, "E113", "True or False"),
        (UnitInline, {"classes": "collapse"}, "E113", '["collapse"]'),
        (UnitInline, {"verbose_name": ("unit",)}, "E113", "must be a text"),
        (GoalInline, {"options": Relation(eager=False)}, "W102", "classes"),
        (GoalInline, {"options": Relation(lookup_field="name")}, "W102", "primary key"),
        (GoalInline, {"options": Relation(patch="merge")}, "W102", "Leave it out"),
        (GoalInline, {"options": Relation(match_on="note"), "exclude": ["note"]}, "W102", "lacks"),
        (GoalInline, {"fk_name": "course"}, "W102", "set relation"),
        (UnitInline, {"relation": "pupils"}, "W102", "model and fk_name"),
        (NestedInline, {"model": Remark, "ct_fk_field": "row"}, "W102", "edits remarks"),
        (UnitInline, {"ordering": ["name"]}, "W102", "stand by position"),
        (UnitInline, {"search_fields": ["name"]}, "W102", "no picker"),
        (UnitInline, {"version_field": "position"}, "W102", "on the model admin"),
        (UnitInline, {"sortable_field_name": "position"}, "W102", "order_field"),
        (ReviewInline, {"inlines": [UnitInline]}, "W102", "Base it on NestedInline"),
        (ReviewInline, {"options": Relation(create=False)}, "W102", "Base it on NestedInline"),
    ],
)
def test_an_inline_is_told_what_to_write(serve, base, attributes, number, text):
    [(identifier, message)] = errors_of(serve(vary(base, **attributes)))

    assert identifier == f"nested_crud.{number}"
    assert text in message


@pytest.mark.parametrize(
    ("attributes", "number", "text"),
    [
        ({"save_formset": hook}, "W101", "save_model(request, obj, form, change) on the inline"),
        ({"get_formsets_with_inlines": hook}, "W101", "get_inlines()"),
        ({"get_formset_kwargs": hook}, "W101", "get_form()"),
        ({"relations": {"units": Relation()}}, "W102", "each inline its own options"),
        ({"show_deleted": "no"}, "E113", "True or False"),
    ],
)
def test_an_admin_is_told_what_to_write(serve, attributes, number, text):
    [(identifier, message)] = errors_of(serve(UnitInline, **attributes))

    assert identifier == f"nested_crud.{number}"
    assert text in message


def test_an_inline_for_an_heir_is_reported(serve):
    [(_, message)] = errors_of(serve(vary(NestedInline, model=Laboratory), model=Office))

    assert "admin of its own" in message


def test_what_changes_nothing_or_is_only_a_default_passes(serve, settings):
    settings.NESTED_CRUD = {"DEFAULTS": {"eager": False, "patch": "merge", "lookup_field": "name"}}
    plain = Relation(eager=True, recursive=False, patch="replace", lookup_field="id")
    saving = vary(UnitInline, relation="units", create=True, ordering=["position"], save_model=hook)

    assert errors_of(serve(GoalInline, vary(TeacherInline, options=plain))) == []
    assert errors_of(serve(saving, save_formset=hook)) == []
    assert errors_of(serve(ReviewInline, save_formset=hook)) == []


SHARED = ["venue", "goals", "texts"]
CHILDREN = {"reviews": Review, "pupils": Pupil, "syllabus": Syllabus, "remarks": Remark}


class Scene:
    """A course with the row "Old" in one relation."""

    def __init__(self, name, course, serve, visit):
        self.name, self.course, self.serve, self.visit = name, course, serve, visit
        self.model = Course._meta.get_field(name).related_model
        self.old = self.add(course, "Old")

    def add(self, course, name):
        if self.name == "syllabus":
            return Syllabus.objects.create(course=course, name=name)
        if self.name != "venue":
            return getattr(course, self.name).create(name=name)
        course.venue = self.model.objects.create(name=name)
        course.save()
        return course.venue

    def stranger(self):
        return self.add(Course.objects.create(name="Other", teacher=self.course.teacher), "Far")

    def open(self, attributes=(), beside=(), **options):
        base = NestedInline if self.name in CHILDREN else RelatedInline
        declared = {"model": self.model, "relation": self.name, "fields": ["name"]}
        inline = vary(base, **declared, **dict(attributes), options=Relation(**options))
        assert errors_of(self.serve(inline, *beside)) == []
        return self.visit(self.course)

    def post(self, index, **fields):
        return {f"{self.name}-{index}-{name}": value for name, value in fields.items()}

    def linked(self):
        courses = Course.objects.filter(pk=self.course.pk).order_by(f"{self.name}__pk")
        return list(filter(None, courses.values_list(f"{self.name}__name", flat=True)))


@pytest.fixture
def scene(request, db, serve, visit):
    course = Course.objects.create(name="Botany", teacher=Teacher.objects.create(name="Moss"))
    return Scene(request.param, course, serve, visit)


def on(*kinds):
    return pytest.mark.parametrize("scene", kinds or [*SHARED, *CHILDREN], indirect=True)


@on()
def test_create_update_and_on_remove_can_close_a_relation(scene):
    page = scene.open(create=False, update=False, on_remove="error")

    page.refused(scene.post(1, name="New"))
    page.refused(scene.post(0, DELETE="on"))
    page.save(scene.post(0, name="Edited"))

    assert scene.linked() == ["Old"]


@on()
def test_on_remove_deletes(scene):
    scene.open(on_remove="delete").save(scene.post(0, DELETE="on"))

    assert not scene.model.objects.exists()


@on()
def test_cascade_delete(scene):
    scene.open(cascade_delete=True).client.post(url_of(scene.course), YES)

    assert not scene.model.objects.exists()


@on()
def test_max_items_and_min_num(scene):
    page = scene.open({"min_num": 1}, max_items=1)

    assert "Only one" in str(page.refused(scene.post(1, name="New")).errors)
    assert "required" in str(page.refused(scene.post(0, DELETE="on")).errors)


@on("goals", "texts", "reviews", "pupils", "remarks")
def test_ordering_and_queryset(scene):
    for name in ("Zed", "Hidden"):
        scene.add(scene.course, name)

    page = scene.open({"ordering": ["-name"]}, queryset=scene.model.objects.exclude(name="Hidden"))

    assert [value for key, value in page.data.items() if key.endswith("-name")] == ["Zed", "Old"]


@on()
@pytest.mark.parametrize("scope", ["parent", "tree", "any"])
def test_scope_says_whether_a_row_of_another_object_can_be_named(scene, scope):
    far = scene.stranger()
    page = scene.open(scope=scope)
    typed = scene.post(0, DELETE="on") | scene.post(1, id=far.pk)
    url = "/admin/school/course/nested-search/"
    found = page.client.get(url, {"inline": scene.name, "object": scene.course.pk})

    assert ("Far" in found.text) == (scope == "any")
    has_picker = scope == "any" or (scope == "tree" and scene.name in SHARED)
    assert ("pick" in page.buttons[f"{scene.name}-group"]) == has_picker
    (page.save if scope == "any" else page.refused)(typed)
    assert scene.linked() == (["Far"] if scope == "any" else ["Old"])


@on(*SHARED)
def test_save_as_new_copies_private_rows(scene):
    page = scene.open(beside=[TeacherInline], scope="parent")

    page.save({"_saveasnew": "1"} | scene.post(0, name="Copy"))

    assert (scene.linked(), names(scene.model.objects)) == (["Old"], ["Old", "Copy"])


@on("goals", "texts", "reviews", "pupils", "remarks")
def test_match_on_in_any_case_keeps_the_stored_spelling(scene):
    typed = scene.post(1, name="OLD") | scene.post(2, name="New") | scene.post(3, name="NEW")

    scene.open(match_on="name__iexact").save(typed)

    assert scene.linked() == names(scene.model.objects) == ["Old", "New"]


@pytest.mark.django_db
def test_match_on_in_any_case_links_a_row_and_edits_what_was_typed(serve, course, visit):
    Goal.objects.create(name="Grow", weight=5)
    serve(vary(GoalInline, options=Relation(match_on="name__iexact")))

    visit(course).save({"goals-1-name": "gROW", "goals-1-note": "Slowly", "goals-1-weight": "1"})

    assert course.goals.get(name="Grow", weight=5).note == "Slowly"


@pytest.mark.django_db
def test_a_picker_offers_the_shared_rows_of_its_own_tree(serve, course, visit):
    rooms = vary(RelatedInline, relation="room", options=Relation(scope="tree"))
    serve(vary(UnitInline, inlines=[vary(NestedInline, model=Lesson, inlines=[rooms])]))
    near, far = (Room.objects.create(name=name) for name in ("Near", "Far"))
    Lesson.objects.filter(name="Soil").update(room=near)
    page, query = visit(course), {"inline": "units.lessons.room", "object": course.pk}

    found = page.client.get("/admin/school/course/nested-search/", query).json()["results"]

    assert [row["text"] for row in found] == ["Near"]
    page.refused({"units-1-lessons-0-room-0-id": far.pk})
    page.save({"units-1-lessons-0-room-0-id": near.pk})
    assert names(near.lesson_set) == ["Soil", "Sun"]


@pytest.mark.django_db
def test_djangos_tabular_template_makes_the_rows_tabular(serve, course, visit):
    serve(vary(TeacherInline, template=admin.TabularInline.template))

    assert "nc-tabular" in visit(course).html
