"""Large pages in Chromium: what is sent, shared options, collapsing and moving."""

from urllib.parse import parse_qs

import pytest
from django.utils.timezone import localtime

from example_project.library.models import Article, Book, Category
from example_project.shop.models import Note, Order, OrderItem, Product
from nested_crud import Relation
from nested_crud.admin import NestedInline
from tests.admin import test_browser
from tests.admin.app.models import Course, Goal, Lesson, Outing, Room, Task, Teacher, Unit
from tests.admin.browsing import clipped, drag, hover, lessons_by_unit
from tests.admin.pages import names
from tests.admin.school import GoalInline, LessonInline, TeacherInline, UnitInline, vary

pytestmark = test_browser.pytestmark
chromium, tab = test_browser.chromium, test_browser.tab
expect = getattr(test_browser, "expect", None)

BRIEF = vary(LessonInline, fields=["name"])
MOVABLE = vary(BRIEF, options=Relation(scope="tree"))


def sent_by_saving(tab):
    with tab.page.expect_request(lambda request: request.method == "POST") as sent:
        tab.save()
    return parse_qs(sent.value.post_data, keep_blank_values=True)


def fold(tab, prefix):
    return tab.page.locator(f"#{prefix} .nc-fold").first


@pytest.fixture
def order():
    order = Order.objects.create(customer="Café")
    product = Product.objects.create(sku="T", name="Tea", price=1)
    items = [OrderItem(order=order, product=product, position=n) for n in range(100)]
    OrderItem.objects.bulk_create(items)
    Note.objects.bulk_create(Note(item=i, text=f"Note\n{n}") for i in items for n in range(5))
    return order


def test_a_large_page_sends_only_its_changes(tab, order):
    items = list(order.items.all())
    tab.open(order)
    OrderItem.objects.filter(pk=items[1].pk).update(quantity=7)
    OrderItem.objects.filter(pk=items[2].pk).update(is_deleted=True)
    OrderItem.objects.filter(pk=items[50].pk).update(quantity=9)
    expect(tab.field("items-50-quantity")).to_be_hidden()

    tab.field("customer").fill("Bar")
    fold(tab, "items-50").click()
    tab.field("items-50-notes-2-text").fill("Green")
    tab.page.locator('#items-99 [data-action="up"]').click()
    sent = sent_by_saving(tab)

    assert sorted(name for name in sent if name.startswith("items")) == [
        "items-50-id",
        "items-50-notes-2-id",
        "items-50-notes-2-text",
    ]
    assert (Order.objects.get().customer, Note.objects.get(text="Green").item) == ("Bar", items[50])
    stored = order.items.filter(is_deleted=False)
    assert list(stored) == [*items[:2], *items[3:98], items[99], items[98]]
    assert [item.quantity for item in stored if item.quantity > 1] == [7, 9]


def test_an_order_chosen_elsewhere_survives_an_edit_and_a_new_row(tab, school, course):
    tab.open(course)
    course.units.filter(name="Roots").update(position=5)

    tab.field("units-0-name").fill("Root")
    tab.add("units")
    tab.page.keyboard.type("Bark")
    tab.save()

    assert [name for name, _ in lessons_by_unit(course)] == ["Leaves", "Root", "Bark"]


def test_an_edit_is_sent_again_after_an_error_elsewhere(tab, school, course):
    tab.open(course)
    tab.field("units-1-lessons-0-name").fill("Shade")
    tab.field("teacher-0-email").fill("moss at school")
    tab.submit()

    tab.field("teacher-0-email").fill("")
    tab.save()

    assert names(Lesson.objects) == ["Soil", "Water", "Shade"]


def test_a_lone_checkbox_is_kept_until_it_is_cleared(tab, serve, course):
    courses = vary(NestedInline, model=Course, fields=["name"])
    serve(vary(TeacherInline, fields=["retired"], inlines=[courses]))
    Teacher.objects.update(retired=True)
    tab.open(course)
    tab.add("teacher-0-courses")
    tab.page.keyboard.type("Zoology")
    tab.save()
    assert Teacher.objects.get().retired

    tab.open(course)
    tab.field("teacher-0-retired").uncheck()
    tab.save()

    assert not Teacher.objects.get().retired


def test_blank_extra_rows_are_not_sent(tab, serve, course):
    serve(vary(UnitInline, extra=2, inlines=[vary(BRIEF, extra=1)]))
    tab.open(course)

    tab.field("units-3-lessons-0-name").fill("Seeds")
    sent = sent_by_saving(tab)

    assert {name[:7] for name in sent if name.startswith("units")} == {"units-3"}
    assert lessons_by_unit(course)[2:] == [("", ["Seeds"])]


@pytest.mark.parametrize("limit", [1000, 12], ids=["whole", "changes only"])
def test_save_as_new_copies_the_rows_that_were_left_alone(tab, serve, course, settings, limit):
    settings.DATA_UPLOAD_MAX_NUMBER_FIELDS = limit
    serve(TeacherInline, vary(UnitInline, inlines=[MOVABLE]))
    before = lessons_by_unit(course)
    tab.open(course)

    tab.button("units-0-lessons-1", "Move down").click()
    with tab.page.expect_navigation():
        tab.field("_saveasnew").click()

    copy = Course.objects.exclude(pk=course.pk).get()
    assert lessons_by_unit(copy) == [("Roots", ["Soil"]), ("Leaves", ["Sun", "Water"])]
    assert lessons_by_unit(course) == before


def test_selects_get_their_shared_options(tab, serve, course):
    fields = ["name", "room", "helpers"]
    lessons = vary(LessonInline, fields=fields, autocomplete_fields=[], filter_vertical=["helpers"])
    serve(vary(UnitInline, inlines=[lessons]))
    rooms = [Room.objects.create(name=f"Room {n:02}") for n in range(30)]
    teachers = [Teacher.objects.create(name=f"Teacher {n}") for n in range(30)]
    Lesson.objects.update(room=rooms[7])
    Lesson.objects.get(name="Sun").helpers.set(teachers[3:5])
    tab.open(course)
    expect(tab.field("units-0-lessons-0-room").locator("option")).to_have_count(31)
    expect(tab.field("units-0-lessons-0-room")).to_have_value(str(rooms[7].pk))
    expect(tab.page.locator("#units-1-lessons-0 .selector-chosen option")).to_have_count(2)
    expect(tab.page.locator("#units-1-lessons-0 .selector-available option")).to_have_count(29)

    tab.field("units-0-lessons-1-room").select_option(label="Room 20")
    tab.add("units-1-lessons")
    tab.page.keyboard.type("Shade")
    expect(tab.field("units-1-lessons-1-room")).to_have_value("")
    tab.field("units-1-lessons-1-room").select_option(label="Room 29")
    sent = sent_by_saving(tab)

    assert not {"units-0-lessons-0-room", "units-1-lessons-0-room"} & set(sent)
    stored = [lesson.room for lesson in Lesson.objects.order_by("pk")]
    assert stored == [rooms[7], rooms[20], rooms[7], rooms[29]]


def test_rows_collapse_singly_and_all_at_once(tab, serve, course):
    serve(vary(UnitInline, inlines=[BRIEF]))
    tab.open(course)
    units = tab.page.locator("#units-group")

    tab.page.locator("#units-0-title").click()
    expect(fold(tab, "units-0")).to_have_attribute("aria-expanded", "false")
    expect(units.locator("input:visible")).to_have_count(2)
    units.get_by_role("button", name="Collapse all").first.click()
    expect(units.locator("input:visible")).to_have_count(0)
    units.get_by_role("button", name="Expand all").first.click()
    expect(units.locator("input:visible")).to_have_count(5)


def test_a_deep_tree_opens_collapsed_but_for_a_row_with_an_error(tab):
    top = below = Category.objects.create(name="Nature")
    for name in ["Plants", "Trees", "Oaks", "Cork"]:
        below = below.children.create(name=name)
    oaks, cork = ("-".join(["children-0"] * depth) for depth in (3, 4))
    tab.open(top)
    expect(tab.page.locator(f"#{oaks}-title")).to_be_visible()
    expect(tab.field(f"{oaks}-name")).to_be_hidden()

    fold(tab, oaks).press("Enter")
    tab.field(f"{cork}-name").fill("")
    tab.submit()

    expect(tab.page.locator(f"#{cork} .errorlist")).to_be_visible()


@pytest.mark.parametrize("tabular", [False, True], ids=["stacked", "tabular"])
def test_dragging_into_order_and_between_parents(tab, serve, course, tabular):
    serve(vary(UnitInline, tabular=tabular, inlines=[vary(MOVABLE, tabular=tabular)]))
    Unit.objects.create(course=course, name="Bark", position=2)
    keys = set(Lesson.objects.values_list("pk", flat=True))
    tab.page.set_viewport_size({"width": 1280, "height": 1600})
    tab.open(course)

    drag(tab, "units-1", "#units-0")
    drag(tab, "units-0-lessons-0", "#units-1-lessons-0", below=True)
    tab.field("units-0-lessons-0-name").fill("Clay")
    drag(tab, "units-0-lessons-1", "#units-2-lessons-group .nc-rows")
    tab.button("units-0", "Remove").click()
    tab.save()

    assert lessons_by_unit(course) == [("Leaves", ["Clay", "Sun"]), ("Bark", ["Water"])]
    assert set(Lesson.objects.values_list("pk", flat=True)) == keys


@pytest.mark.parametrize("below", [False, True])
def test_a_row_is_dropped_at_its_place_in_another_list(tab, serve, course, below):
    lessons = vary(BRIEF, options=Relation(scope="tree", order_field="minutes"))
    serve(vary(UnitInline, inlines=[lessons]))
    tab.page.set_viewport_size({"width": 1280, "height": 1600})
    tab.open(course)
    fold(tab, "units-0").click()

    drag(tab, "units-1-lessons-0", "#units-0 > .nc-bar > .nc-fold", drop=False)
    expect(tab.field("units-0-name")).to_be_visible()
    hover(tab, "#units-0-lessons-0", below=below)
    tab.page.mouse.up()
    tab.save()

    stored = Lesson.objects.filter(unit__name="Roots").order_by("minutes")
    expected = ["Soil", "Sun", "Water"] if below else ["Sun", "Soil", "Water"]
    assert [lesson.name for lesson in stored] == expected


def test_escape_gives_a_drag_up(tab, serve, course):
    serve(vary(UnitInline, inlines=[]))
    tab.open(course)
    drag(tab, "units-1", "#units-0", drop=False)
    expect(tab.page.locator("#units-0")).to_have_attribute("data-drop", "before")

    tab.page.keyboard.press("Escape")

    expect(tab.page.locator("[data-drop]")).to_have_count(0)
    expect(tab.page.locator(".nc-row").first).to_have_id("units-0")


def test_a_row_cannot_be_dragged_out_of_its_scope(tab, serve, course):
    lessons = vary(BRIEF, options=Relation(order_field="minutes"))
    serve(vary(UnitInline, inlines=[lessons]))
    tab.page.set_viewport_size({"width": 1280, "height": 1600})
    tab.open(course)

    drag(tab, "units-0-lessons-0", "#units-1-lessons-0")

    expect(tab.page.locator("#units-0 #units-0-lessons-0")).to_be_visible()


def test_a_branch_moves_by_keyboard_and_stays_moved_after_an_error(tab, serve):
    tree = vary(NestedInline, model=Category, options=Relation(scope="tree"), inlines=["self"])
    serve(tree, model=Category)
    top = Category.objects.create(name="Nature")
    animals, plants = (top.children.create(name=name) for name in ["Animals", "Plants"])
    animals.children.create(name="Trees").children.create(name="Oaks")
    tab.open(top)

    tab.button("children-0-children-0", "Move down").press("Enter")
    expect(tab.button("children-0-children-0", "Move down")).to_be_focused()
    tab.field("name").fill("")
    tab.submit()
    tab.field("name").fill("Life")
    tab.save()

    assert Category.objects.get(name="Oaks").parent.parent == plants


def test_a_moved_row_is_not_lost_with_its_new_parent(tab, serve, course):
    serve(vary(UnitInline, inlines=[MOVABLE]))
    tab.open(course)

    tab.button("units-0-lessons-1", "Move down").click()
    tab.button("units-1", "Remove").click()
    tab.save()

    assert lessons_by_unit(course) == [("Roots", ["Soil", "Water"])]


def test_picking_sets_a_typed_row_aside_until_it_is_wanted_again(tab):
    Book.objects.create(name="Typee")
    tab.open(Article)
    tab.field("title").fill("Whales")
    tab.add("book")
    tab.page.keyboard.type("Moby-Dick")

    tab.pick("book", "typ", "Typee")
    expect(tab.page.locator("#book-0")).to_contain_text("Will not be saved.")
    tab.button("book-1", "Remove").click()
    tab.button("book-0", "Undo").click()
    tab.save()

    assert Article.objects.get().book.name == "Moby-Dick"


def test_nothing_is_clipped_on_a_phone(tab, serve, course):
    lessons = vary(MOVABLE, tabular=True, fields=["name", "day", "minutes", "room"])
    serve(TeacherInline, vary(UnitInline, inlines=[lessons]), vary(GoalInline, tabular=True))
    tab.page.set_viewport_size({"width": 375, "height": 800})
    tab.open(course)

    tab.button("units-0-lessons-0", "Remove").click()

    assert clipped(tab) == []


@pytest.mark.parametrize("errors", [1, 2])
def test_a_moved_row_can_be_removed_after_an_error(tab, serve, course, errors):
    serve(vary(UnitInline, inlines=[MOVABLE]))
    tab.open(course)
    tab.button("units-0-lessons-1", "Move down").click()
    tab.field("name").fill("")
    tab.submit()

    water = tab.page.get_by_role("group", name="Lesson: Water")
    water.get_by_role("button", name="Remove (delete)").click()
    if errors == 2:
        tab.submit()
    expect(water).to_contain_text("Will be deleted when you save.")
    tab.field("name").fill("Plants")
    tab.save()

    assert lessons_by_unit(course) == [("Roots", ["Soil"]), ("Leaves", ["Sun"])]


def test_save_as_new_leaves_anothers_edit_to_shared_rows(tab, serve, course):
    serve(TeacherInline, GoalInline, vary(UnitInline, inlines=[BRIEF]))
    tab.open(course)
    Goal.objects.update(note="theirs")
    Task.objects.update(name="Paint")

    tab.field("name").fill("Copy")
    tab.page.get_by_role("button", name="Save as new").click()

    expect(tab.page.locator(".messagelist")).to_contain_text("successfully")
    copy = Course.objects.get(name="Copy")
    assert list(copy.goals.values_list("note", "tasks__name")) == [("theirs", "Paint")]
    assert lessons_by_unit(copy) == lessons_by_unit(course)


def test_an_edited_time_with_a_callable_default_outlasts_an_error(tab, serve, course):
    serve(vary(NestedInline, model=Outing))
    course.outings.create(name="Walk")
    tab.open(course)

    tab.field("outings-0-start_1").fill("18:30:00")
    tab.field("name").fill("")
    tab.submit()
    tab.field("name").fill("Plants")
    tab.save()

    assert f"{localtime(Outing.objects.get().start):%X}" == "18:30:00"


def test_going_back_after_saving_puts_nothing_into_other_rows(tab, serve, course):
    serve(vary(UnitInline, inlines=[BRIEF]))
    tab.open(course)
    tab.field("units-0-name").fill("Stems")
    tab.button("units-1", "Move up").click()
    tab.button("units-0-lessons-0", "Remove").click()
    tab.save()

    tab.page.go_back()
    tab.save()

    assert lessons_by_unit(course) == [("Leaves", ["Sun"]), ("Stems", ["Water"])]
