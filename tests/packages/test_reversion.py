"""django-reversion's admin, on a nested page."""

import pytest
import reversion
from django.contrib import admin
from django.core.exceptions import ValidationError
from django.urls import path
from reversion.admin import VersionAdmin
from reversion.models import Revision, Version

from nested_crud.admin import NestedModelAdmin, NestedModelAdminMixin, RelatedInline
from tests.admin.app.models import Course, Goal, Lesson, Room, Task, Teacher, Text, Unit
from tests.admin.pages import Page, names
from tests.admin.school import GoalInline, ReviewInline, TeacherInline, UnitInline, vary

pytestmark = pytest.mark.django_db

INLINES = [TeacherInline, UnitInline, GoalInline, vary(RelatedInline, relation="texts")]


@pytest.fixture(
    autouse=True,
    params=[(NestedModelAdminMixin, VersionAdmin), (VersionAdmin, NestedModelAdmin)],
    ids=["ours first", "ours last"],
)
def site(request, settings):
    site, before = admin.AdminSite(), set(reversion.get_registered_models())
    options = {"fields": ["name"], "inlines": [*INLINES, ReviewInline]}
    site.register(Course, type("Versioned", request.param, options))
    site.register(Room, search_fields=["name"])
    settings.ROOT_URLCONF = (path("admin/", site.urls),)
    yield site
    for model in set(reversion.get_registered_models()) - before:
        reversion.unregister(model)


@pytest.fixture
def page(admin_client):
    """Opens the page of a course."""
    course = Course.objects.create(name="Botany", teacher=Teacher.objects.create(name="Moss"))
    for position, (name, lessons) in enumerate([("Roots", ["Soil", "Water"]), ("Leaves", ["Sun"])]):
        unit = course.units.create(name=name, position=position)
        Lesson.objects.bulk_create(Lesson(unit=unit, name=lesson) for lesson in lessons)
    course.goals.create(name="Observe").tasks.create(name="Sketch")
    url = f"/admin/school/course/{course.pk}/change/"
    return lambda: Page(admin_client, url, admin_client.get(url))


def restore(client, url):
    Page(client, url, client.get(url)).save()


def test_an_unchanged_page_is_versioned_at_every_depth(site, page):
    page().save()

    rows = sorted(version.object_repr for version in Revision.objects.get().version_set.all())
    assert " ".join(rows) == "Botany Leaves Moss Observe Roots Sketch Soil Sun Water"
    assert site.check(None) == []


def test_a_revert_restores_rows_and_keeps_those_that_were_linked_since(page, admin_client):
    page().save({"texts-0-name": "Flora"})
    first = Version.objects.get_for_model(Course).get()
    page().save(
        {
            "teacher-0-name": "Fern",
            "units-0-lessons-0-name": "Mud",
            "units-0-lessons-1-DELETE": "on",
            "units-1-lessons-1-name": "Shade",
            "units-1-lessons-1-minutes": "45",
            "goals-0-tasks-0-name": "Paint",
            "goals-1-id": Goal.objects.create(name="Grow").pk,
            "texts-1-name": "Fauna",
        }
    )

    restore(admin_client, f"/admin/school/course/{first.object_id}/history/{first.pk}/")

    restored = Course.objects.get()
    assert (names(Teacher.objects), names(Task.objects)) == (["Moss"], ["Sketch"])
    assert names(Lesson.objects) == ["Soil", "Water", "Sun"]
    assert (names(restored.goals), names(Goal.objects)) == (["Observe"], ["Observe", "Grow"])
    assert (names(restored.texts), names(Text.objects)) == (["Flora"], ["Flora", "Fauna"])


def test_a_deleted_object_is_recovered_with_its_tree(page, admin_client):
    page().save()
    version = Version.objects.get_for_model(Course).get()
    admin_client.post(f"/admin/school/course/{version.object_id}/delete/", {"post": "yes"})
    assert not Lesson.objects.exists()

    restore(admin_client, f"/admin/school/course/recover/{version.pk}/")

    assert names(Lesson.objects) == ["Soil", "Water", "Sun"]


def test_a_save_that_is_refused_halfway_leaves_no_revision(page, monkeypatch):
    def save(self):
        raise ValidationError("Not today.")

    opened = page()
    monkeypatch.setattr(Unit, "save", save)

    opened.refused({"name": "Plants", "units-0-name": "Stems"})

    assert not Revision.objects.exists()
