"""The example's admin, and the school's with the classes that the manual gives for the theme."""

from django.conf import settings
from django.contrib import admin
from django.urls import include, path

from nested_crud import Relation
from tests.admin.app.models import Course, Goal, Lesson, Room, Task, Teacher, Unit

if settings.THEME == "unfold":
    from nested_crud.contrib.unfold import NestedInline, NestedModelAdmin, RelatedInline
else:
    from nested_crud.admin import NestedInline, NestedModelAdmin, RelatedInline


class TeacherInline(RelatedInline):
    relation = "teacher"
    fields = ["name", "email"]


class LessonInline(NestedInline):
    model = Lesson
    options = Relation(scope="tree")
    tabular = True
    fields = ["name", "day", "room"]
    autocomplete_fields = ["room"]


class UnitInline(NestedInline):
    model = Unit
    options = Relation(order_field="position")
    inlines = [LessonInline]


class TaskInline(NestedInline):
    model = Task


class GoalInline(RelatedInline):
    relation = "goals"
    tabular = True
    tab = True  # An option of Unfold's.
    inlines = [TaskInline]


inlines = [TeacherInline, UnitInline, GoalInline]
admin.site.register(Course, NestedModelAdmin, fields=["name"], inlines=inlines)
admin.site.register(Room, NestedModelAdmin, search_fields=["name"], ordering=["name"])
admin.site.register(Teacher, NestedModelAdmin)
admin.site.register(Goal, NestedModelAdmin, version_field="weight")

urlpatterns = [path("admin/", admin.site.urls)]
if settings.THEME == "grappelli":
    urlpatterns.append(path("grappelli/", include("grappelli.urls")))
