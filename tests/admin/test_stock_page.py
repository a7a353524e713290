"""Links and buttons that a nested inline gives a page, beside those that a stock one gives."""

import re

import pytest
from django.contrib import admin

from nested_crud.admin import NestedInline
from tests.admin.app.models import Faculty, Office
from tests.admin.school import vary

pytestmark = pytest.mark.django_db

BASES = (admin.StackedInline, NestedInline)


@pytest.mark.parametrize(
    ("view_on_site", "count"), [(True, 1), (False, 0), (lambda self, row: f"/at/{row}/", 1)]
)
def test_view_on_site(serve, visit, view_on_site, count):
    faculty = Faculty.objects.create(code="SCI", name="Science")
    faculty.offices.create(name="Attic")

    def links(base):
        serve(vary(base, model=Office, extra=1, view_on_site=view_on_site), model=Faculty)
        return re.findall(r'href="([^"]*)"[^>]*>View on site', visit(faculty).html)

    stock, ours = map(links, BASES)

    assert (ours, len(ours)) == (stock, count)


@pytest.mark.parametrize(
    ("rights", "button"),
    [
        ([], "Save and view"),
        (["view_office"], "Save and view"),
        (["add_office"], "Save and continue editing"),
    ],
)
@pytest.mark.parametrize("base", BASES)
def test_the_button_of_a_user_who_may_not_change(serve, visit, staff, base, rights, button):
    serve(vary(base, model=Office), model=Faculty)

    page = visit(Faculty, staff("add_faculty", "view_faculty", *rights))

    assert f'value="{button}" name="_continue"' in page.html
