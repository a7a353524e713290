from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from example_project.survey.models import Choice, Question, Section, Survey
from nested_crud import Relation
from nested_crud.admin import NestedInline, NestedModelAdmin


class ChoiceInline(NestedInline):
    model = Choice
    fk_name = "question"
    options = Relation(order_field="position")
    fields = ["text", "jump_to"]
    tabular = True

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        """A jump stays within its survey. A new question can be chosen once it is saved."""
        survey = request.resolver_match.kwargs.get("object_id")
        kwargs["queryset"] = Question.objects.filter(section__survey=survey)
        return super().formfield_for_foreignkey(db_field, request, **kwargs)


class QuestionInline(NestedInline):
    model = Question
    options = Relation(order_field="position", scope="tree")
    fields = ["text"]
    inlines = [ChoiceInline]


class SectionInline(NestedInline):
    model = Section
    options = Relation(order_field="position")
    fields = ["title"]
    inlines = [QuestionInline]


@admin.register(Survey)
class SurveyAdmin(NestedModelAdmin):
    search_fields = ["title"]
    readonly_fields = ["uuid"]
    inlines = [SectionInline]
