"""Nested rows under the theme that ``THEME`` names, in Chromium."""

import pytest
from django.conf import settings
from django.core import checks

from example_project.shop.models import Order, Product
from tests.admin import conftest, test_browser
from tests.admin.app.models import Goal, Lesson, Room, Teacher
from tests.admin.browsing import clipped, drag, lessons_by_unit
from tests.admin.pages import names
from tests.themes import urls  # noqa: F401 - It registers the admins.

pytestmark = test_browser.pytestmark
chromium, tab, course = test_browser.chromium, test_browser.tab, conftest.course
expect = getattr(test_browser, "expect", None)


def turn_to(tab, title):
    """Jazzmin gives each inline a tab, and Unfold those that ask for one."""
    if settings.THEME == "jazzmin":
        tab.page.get_by_role("tab", name=title).click()
    elif settings.THEME == "unfold":
        tabs = tab.page.locator("#tabs-items")
        tabs.get_by_text(title if title == "Goals" else "General").click()


def save(tab):
    tab.submit()
    expect(tab.page.get_by_text("was changed successfully")).to_be_visible()


def test_the_declarations_pass_the_checks():
    assert [one for one in checks.run_checks() if one.id.startswith(("admin", "nested"))] == []


def test_add_move_remove_and_save(tab, course):
    Room.objects.create(name="Lab")
    fern = Teacher.objects.create(name="Fern")
    tab.page.set_viewport_size({"width": 1400, "height": 1800})
    tab.open(course)
    turn_to(tab, "Units")

    tab.add("units")
    tab.field("units-2-name").fill("Bark")
    tab.add("units-2-lessons")
    tab.field("units-2-lessons-0-name").fill("Rings")
    tab.page.locator("#units-2-lessons-0 .select2-selection").click()
    tab.page.get_by_role("option", name="Lab").click()
    tab.button("units-2", "Move up").click()
    drag(tab, "units-0-lessons-0", "#units-1-lessons-0")
    tab.button("units-0-lessons-1", "Remove").click()
    turn_to(tab, "Goals")
    tab.add("goals-0-tasks")
    tab.field("goals-0-tasks-1-name").fill("Press")
    turn_to(tab, "Teacher")
    tab.pick("teacher", "fe", "Fern")
    expect(tab.field("teacher-1-name")).to_have_value("Fern")
    save(tab)

    assert fern.courses.get() == course
    assert lessons_by_unit(course) == [
        ("Roots", []),
        ("Bark", ["Rings"]),
        ("Leaves", ["Soil", "Sun"]),
    ]
    assert Lesson.objects.get(name="Rings").room.name == "Lab"
    assert names(course.goals.get().tasks) == ["Sketch", "Press"]


def test_the_page_opens_at_an_error(tab, course):
    tab.open(course)
    turn_to(tab, "Goals")
    tab.field("goals-0-tasks-0-name").fill("")
    turn_to(tab, "Teacher")

    tab.submit()

    expect(tab.page.get_by_text("This field is required.")).to_be_visible()


def test_nothing_is_clipped_on_a_phone(tab, course):
    tab.page.set_viewport_size({"width": 375, "height": 800})
    tab.open(course)

    for title in ("Teacher", "Units", "Goals"):
        turn_to(tab, title)
        expect(tab.page.locator(f"#{title.lower()}-group")).to_be_visible()
        assert clipped(tab) == []


def test_the_rows_follow_dark_mode(tab, course):
    def colour(scheme):
        tab.page.emulate_media(color_scheme=scheme)
        tab.open(course)
        return tab.page.locator("#units-0-title").evaluate("e => getComputedStyle(e).color")

    assert colour("light") != colour("dark")


def test_a_page_without_inlines_is_saved_unless_it_is_stale(tab):
    goal = Goal.objects.create(name="Observe")
    tab.open(goal)
    tab.field("name").fill("Count")
    save(tab)

    tab.open(goal)
    Goal.objects.update(weight=9)
    tab.field("name").fill("Guess")
    tab.submit()

    expect(tab.page.get_by_text("Someone else has changed")).to_be_visible()
    assert names(Goal.objects) == ["Count"]


@pytest.mark.parametrize("is_stale", [False, True])
def test_the_example_works_as_it_is_declared(tab, is_stale):
    order = Order.objects.create(customer="Café")
    order.items.create(product=Product.objects.create(sku="T", name="Tea", price=1))
    tab.open(order)
    Order.objects.update(version=1 + is_stale)
    if settings.THEME == "jazzmin":
        turn_to(tab, "Order items")

    tab.field("items-0-quantity").fill("3")
    tab.submit()

    assert order.items.get().quantity == (1 if is_stale else 3)
