"""The school's inlines. Tests combine and vary them."""

from django.contrib import admin

from nested_crud import Relation
from nested_crud.admin import NestedInline, RelatedInline
from tests.admin.app.models import Lesson, Review, Task, Unit


class TeacherInline(RelatedInline):
    relation = "teacher"


class LessonInline(NestedInline):
    model = Lesson
    autocomplete_fields = ["room"]


class UnitInline(NestedInline):
    model = Unit
    options = Relation(order_field="position")
    inlines = [LessonInline]


class TaskInline(NestedInline):
    model = Task
    tabular = True


class GoalInline(RelatedInline):
    relation = "goals"
    inlines = [TaskInline]


class ReviewInline(admin.TabularInline):
    model = Review
    extra = 1


def vary(base, **attributes):
    return type(base.__name__, (base,), attributes)


ADDRESSES = [vary(RelatedInline, relation="venue"), vary(RelatedInline, relation="office")]
