import subprocess
import sys

import pytest
from django import forms
from django.contrib import admin
from django.core.exceptions import ImproperlyConfigured

from nested_crud import Relation
from nested_crud.admin import NestedInline, NestedModelAdmin, RelatedInline
from tests.admin.app.models import Address, Course, Teacher, Unit
from tests.admin.school import GoalInline, ReviewInline, TeacherInline, UnitInline, vary


def errors_of(site):
    return [(error.id, f"{error.msg} {error.hint}") for error in site.check(None)]


def test_right_declarations_pass(school):
    assert errors_of(school) == errors_of(admin.site) == []


@pytest.mark.parametrize(
    ("base", "attributes", "number", "text"),
    [
        (RelatedInline, {}, 102, "Choices: goals, office, teacher, texts, venue."),
        (RelatedInline, {"relation": "name"}, 102, "'name' is not a foreign key"),
        (RelatedInline, {"relation": "units"}, 102, "use NestedInline"),
        (NestedInline, {"model": Teacher}, 103, "use RelatedInline"),
        (NestedInline, {}, 103, "set model"),
        (UnitInline, {"fk_name": "name"}, 103, "Choices: course."),
        (UnitInline, {"options": Relation(order_field="rank")}, 104, "names 'rank'"),
        (UnitInline, {"options": Relation(on_remove="unlink")}, 104, "needs a nullable key"),
        (UnitInline, {"options": {"create": False}}, 104, "expected a Relation"),
        (UnitInline, {"options": Relation(recursive=True)}, 104, 'inlines = ["self"]'),
        (TeacherInline, {"model": Unit}, 104, "leads to Teacher"),
        (UnitInline, {"inlines": [ReviewInline]}, 105, "'ReviewInline', which cannot be nested"),
        (UnitInline, {"inlines": GoalInline}, 105, "a list or tuple"),
        (UnitInline, {"formset": forms.BaseModelFormSet}, 106, "clean_forms()"),
        (UnitInline, {"get_formset": lambda self: None}, 106, "get_form()"),
        (UnitInline, {"template": "mine.html"}, 106, "Set tabular"),
        (UnitInline, {"extra": "2"}, 107, "extra must be a whole number"),
        (TeacherInline, {"min_num": 2}, 107, "holds one row"),
        (TeacherInline, {"fields": ["nmae"]}, 108, "name, email, retired"),
        (TeacherInline, {"search_fields": ["^nmae"]}, 109, "'^nmae'"),
        (UnitInline, {"order_field": "position"}, 112, "options = Relation(order_field="),
        (UnitInline, {"inlines": [GoalInline]}, 102, "of Unit"),
    ],
)
def test_a_wrong_declaration_is_named(serve, base, attributes, number, text):
    [(identifier, message)] = errors_of(serve(vary(base, **attributes)))

    assert identifier == f"nested_crud.E{number}"
    assert text in message


def test_an_ambiguous_key_lists_the_choices(serve):
    [(_, message)] = errors_of(serve(vary(NestedInline, model=Course), model=Address))

    assert "Choices: office, venue." in message


def test_djangos_own_checks_reach_every_depth(serve):
    tasks = vary(GoalInline.inlines[0], readonly_fields=["nothing"])

    [error] = serve(vary(GoalInline, inlines=[tasks])).check(None)

    assert (error.id, error.obj) == ("admin.E035", tasks)


def test_a_plain_model_admin_cannot_hold_them():
    site = admin.AdminSite()
    site.register(Course, inlines=[TeacherInline])

    assert [identifier for identifier, _ in errors_of(site)] == ["nested_crud.E101"]


def test_the_version_field(serve):
    assert [found for found, _ in errors_of(serve(version_field="name"))] == ["nested_crud.E110"]


def test_the_app_must_be_installed(settings):
    settings.INSTALLED_APPS = [app for app in settings.INSTALLED_APPS if app != "nested_crud"]

    errors = NestedModelAdmin(Course, admin.AdminSite()).check()

    assert [error.id for error in errors] == ["nested_crud.E111"]


def test_a_wrong_declaration_that_no_check_saw_raises(serve, course, visit):
    serve(get_inlines=lambda self, request, obj: [vary(RelatedInline, relation="tutor")])

    with pytest.raises(ImproperlyConfigured, match="'tutor' is not a foreign key"):
        visit(course)


def test_the_admin_does_not_import_rest_framework():
    code = "import sys, nested_crud.admin; sys.exit('rest_framework' in sys.modules)"

    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
