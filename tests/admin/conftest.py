from types import ModuleType

import pytest
from django.contrib import admin
from django.contrib.auth.models import Permission
from django.test import Client
from django.urls import path

from example_project.library.models import Article, Book, Tag
from nested_crud.admin import NestedModelAdmin
from tests.admin.app.models import Course, Goal, Lesson, Room, Task, Teacher, Unit
from tests.admin.pages import Page
from tests.admin.school import GoalInline, TeacherInline, UnitInline


@pytest.fixture
def serve(settings):
    """Put a site at /admin/ whose admin for the model has these inlines and attributes."""

    def serve(*inlines, model=Course, **attributes):
        site = admin.AdminSite()
        attributes = {"fields": ["name"], "save_as": True, "inlines": inlines, **attributes}
        site.register(model, type("TestedAdmin", (NestedModelAdmin,), attributes))
        site.register(Room, search_fields=["name"], ordering=["name"])
        urls = ModuleType("urls")
        urls.__getattr__ = lambda name: getattr(_Urls(site), name)
        settings.ROOT_URLCONF = urls
        return site

    return serve


class _Urls:
    """Read late, so that a test may register more models first."""

    def __init__(self, site):
        self.urlpatterns = [path("admin/", site.urls)]


@pytest.fixture
def school(serve):
    return serve(TeacherInline, UnitInline, GoalInline)


@pytest.fixture
def course(db):
    course = Course.objects.create(name="Botany", teacher=Teacher.objects.create(name="Moss"))
    for position, (unit, lessons) in enumerate([("Roots", ["Soil", "Water"]), ("Leaves", ["Sun"])]):
        unit = Unit.objects.create(course=course, name=unit, position=position)
        for lesson in lessons:
            Lesson.objects.create(unit=unit, name=lesson)
    goal = Goal.objects.create(name="Observe")
    Task.objects.create(goal=goal, name="Sketch")
    course.goals.add(goal)
    return course


@pytest.fixture
def article():
    article = Article.objects.create(title="Whales", book=Book.objects.create(name="Moby-Dick"))
    article.tags.add(Tag.objects.create(name="sea"))
    return article


@pytest.fixture
def visit(admin_client):
    """Open the change page of an object, or the add page of a model."""

    def visit(target, client=admin_client, query=""):
        meta = target._meta
        end = "add" if isinstance(target, type) else f"{target.pk}/change"
        url = f"/admin/{meta.app_label}/{meta.model_name}/{end}/{query}"
        return Page(client, url, client.get(url))

    return visit


@pytest.fixture
def staff(django_user_model):
    """A client for a member of staff who has just these permissions on the school."""

    def staff(*codenames):
        user = django_user_model.objects.create_user("-".join(codenames)[:150], is_staff=True)
        found = Permission.objects.filter(content_type__app_label="school", codename__in=codenames)
        assert len(found) == len(codenames)
        user.user_permissions.set(found)
        client = Client()
        client.force_login(user)
        return client

    return staff
