"""A page with 200 nested rows costs as many queries as one with 5."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from example_project.shop.models import Order, Product
from tests.admin.app.models import Course, Goal, Lesson, Room, Teacher, Unit
from tests.admin.school import GoalInline, LessonInline, TeacherInline, UnitInline, vary

pytestmark = [pytest.mark.django_db, pytest.mark.counts_statements]


@pytest.fixture(autouse=True)
def _allow_long_pages(settings):
    settings.DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000


def count(action, *args):
    with CaptureQueriesContext(connection) as queries:
        action(*args)
    return len(queries)


def course_with(rows):
    """Of every five rows: a unit, two lessons, a goal and a task."""
    teacher = Teacher.objects.create(name="Moss")
    course = Course.objects.create(name="Botany", teacher=teacher)
    for number in range(rows // 5):
        unit = Unit.objects.create(course=course, position=number)
        for name in ("Soil", "Sun"):
            room = Room.objects.create(name="Lab") if number < 3 else Room.objects.first()
            Lesson.objects.create(unit=unit, name=name, room=room).helpers.add(teacher)
        course.goals.add(goal := Goal.objects.create(name=f"Goal {rows} {number}"))
        goal.tasks.create(name="Sketch")
    return course


def order_with(rows):
    order = Order.objects.create(customer="Café")
    for number in range(rows // 2):
        product = Product.objects.create(sku=f"{rows}-{number}", name="Tea", price=1)
        order.items.create(product=product, position=number).notes.create(text="Green")
    return order


@pytest.mark.parametrize(
    "widgets",
    [
        {},
        {"autocomplete_fields": [], "raw_id_fields": ["room"], "tabular": True},
        {"has_change_permission": lambda self, request, obj=None: False},
    ],
    ids=["autocomplete and select", "raw id", "read-only"],
)
def test_showing(serve, visit, widgets):
    serve(TeacherInline, vary(UnitInline, inlines=[vary(LessonInline, **widgets)]), GoalInline)
    small, large = course_with(5), course_with(200)
    visit(small)  # Fills the cache of content types.

    assert count(visit, large) == count(visit, small)


def test_saving_and_showing_an_error(visit):
    def cost(order):
        page = visit(order)
        edits = {name: "7" for name in page.data if name.endswith(("-quantity", "-text"))}
        return count(page.post, edits | {"items-0-quantity": ""}), count(page.save, edits)

    visit(Order)

    assert cost(order_with(200)) == cost(order_with(5))


def test_adding(visit):
    product = Product.objects.create(sku="T", name="Tea", price=1)
    page = visit(Order)

    def cost(items):
        row = {"product": product.pk, "quantity": "2", "notes-0-text": "Green"}
        rows = {f"items-{i}-{name}": value for i in range(items) for name, value in row.items()}
        return count(page.save, {"customer": "Café", **rows})

    assert cost(100) == cost(2)


def test_a_page_beyond_the_field_limit_is_turned_away_whole(visit, settings):
    order = order_with(10)
    page = visit(order)
    settings.DATA_UPLOAD_MAX_NUMBER_FIELDS = len(page.data) - 1

    assert page.post({"customer": "Bar"}).status_code == 400
    assert Order.objects.get().customer == "Café"
