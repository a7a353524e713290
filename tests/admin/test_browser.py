"""The pages in Chromium."""

from contextlib import suppress

import pytest

from example_project.library.models import Article, Book, Category, Tag
from tests import browser
from tests.admin.app.models import Course, Lesson, Room, Teacher
from tests.admin.pages import names
from tests.admin.school import LessonInline, TeacherInline, UnitInline, vary

pytestmark = [pytest.mark.browser, pytest.mark.django_db(transaction=True)]

chromium = browser.chromium

with suppress(ImportError):
    from playwright.sync_api import expect


class Tab:
    """A logged-in browser tab."""

    def __init__(self, page, address):
        self.page, self.address = page, address

    def open(self, target):
        meta = target._meta
        end = "add" if isinstance(target, type) else f"{target.pk}/change"
        self.page.goto(f"{self.address}/admin/{meta.app_label}/{meta.model_name}/{end}/")

    def field(self, name):
        return self.page.locator(f'[name="{name}"]')

    def button(self, prefix, label):
        """The button of this row or group, as opposed to one of the rows under it."""
        own = self.page.locator(f"#{prefix}").get_by_role("button", name=label)
        own = own.and_(self.page.locator(".nc-button"))
        return own.last if prefix.endswith("-group") else own.first

    def add(self, prefix):
        self.button(f"{prefix}-group", "Add new").click()

    def search(self, term, choice):
        self.page.keyboard.type(term)
        results = self.page.locator(".select2-results__option")
        expect(results).to_have_text([choice])
        self.page.keyboard.press("Enter")

    def pick(self, prefix, term, choice):
        self.button(f"{prefix}-group", "Pick existing").click()
        self.search(term, choice)

    def submit(self):
        with self.page.expect_navigation():
            self.page.locator('[name="_save"]').click()

    def save(self):
        self.submit()
        expect(self.page.locator(".messagelist .success")).to_be_visible()


@pytest.fixture
def tab(chromium, live_server, admin_client):
    context = chromium.new_context()
    cookies = admin_client.cookies.values()
    context.add_cookies(
        [{"name": c.key, "value": c.value, "url": live_server.url} for c in cookies]
    )
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    yield Tab(page, live_server.url)
    context.close()
    assert faults == []


def test_add_an_article_with_a_new_book_and_a_new_and_a_picked_tag(tab):
    Tag.objects.bulk_create([Tag(name="sea"), Tag(name="land")])
    tab.open(Article)
    tab.field("title").fill("Whales")

    tab.add("book")
    expect(tab.field("book-0-name")).to_be_focused()
    expect(tab.button("book-group", "Add new book")).to_be_disabled()
    tab.field("book-0-name").fill("Moby-Dick")
    tab.add("tags")
    tab.field("tags-0-name").fill("mammals")
    tab.add("tags")
    tab.field("tags-1-name").fill("second thought")
    tab.button("tags-1", "Remove").click()
    tab.pick("tags", "se", "sea")
    expect(tab.field("tags-2-name")).to_have_value("sea")
    tab.save()

    article = Article.objects.get()
    assert (article.book.name, sorted(names(article.tags))) == ("Moby-Dick", ["mammals", "sea"])
    assert Tag.objects.count() == 3


def test_edit(tab, article):
    tab.open(article)

    tab.field("book-0-name").fill("The Whale")
    tab.field("tags-0-name").fill("ocean")
    tab.save()

    assert (Book.objects.get().name, Tag.objects.get().name) == ("The Whale", "ocean")


def test_swap_the_book(tab, article):
    other = Book.objects.create(name="Typee <b>")
    other.tags.create(name="islands")
    tab.open(article)

    tab.pick("book", "typ", "Typee <b>")
    expect(tab.page.locator("#book-1-title")).to_have_text("Book: Typee <b>")
    expect(tab.field("book-1-tags-0-name")).to_have_value("islands")
    expect(tab.field("book-0-name")).to_be_hidden()
    expect(tab.button("book-0", "Undo")).to_be_disabled()
    tab.save()

    assert (Article.objects.get().book, Book.objects.count()) == (other, 2)


def test_unlink_and_undo(tab, article):
    tab.open(article)

    tab.button("tags-0", "Remove (unlink)").click()
    tab.button("tags-0", "Undo").click()
    tab.button("book-0", "Remove (unlink)").click()
    expect(tab.page.get_by_text("The book itself is kept.")).to_be_visible()
    expect(tab.button("book-group", "Add new book")).to_be_enabled()
    tab.save()

    article.refresh_from_db()
    assert (article.book, names(article.tags), Book.objects.count()) == (None, ["sea"], 1)


def test_picking_a_row_that_is_on_the_page_brings_it_back(tab, article):
    tab.open(article)
    tab.button("tags-0", "Remove").click()

    tab.pick("tags", "sea", "sea")

    expect(tab.field("tags-0-name")).to_be_focused()
    expect(tab.page.locator("#tags-group .nc-row")).to_have_count(1)


def test_a_pick_that_fails_says_so(tab, article):
    tab.open(article)
    tab.button("book-group", "Pick existing book").click()
    expect(tab.page.locator(".select2-results__option")).to_have_text(["Moby-Dick"])
    tab.page.keyboard.press("Escape")
    expect(tab.button("book-group", "Pick existing book")).to_be_focused()
    other = Book.objects.create(name="Typee")
    tab.button("book-group", "Pick existing book").click()
    expect(tab.page.get_by_role("option", name="Typee")).to_be_visible()
    other.delete()

    tab.page.get_by_role("option", name="Typee").click()

    expect(tab.page.get_by_text("That row could not be loaded.")).to_be_visible()
    expect(tab.field("book-0-name")).to_be_visible()


@pytest.mark.parametrize("tabular", [False, True], ids=["stacked", "tabular"])
def test_three_levels_with_autocomplete_date_file_and_slug_widgets(tab, serve, tabular):
    lessons = vary(
        LessonInline,
        tabular=tabular,
        prepopulated_fields={"slug": ["name"]},
        filter_horizontal=["helpers"],
    )
    serve(TeacherInline, vary(UnitInline, tabular=tabular, inlines=[lessons]))
    Room.objects.bulk_create([Room(name="Lab"), Room(name="Hall")])
    Teacher.objects.create(name="Fern")
    tab.open(Course)
    tab.field("name").fill("Botany")
    tab.field("teacher-0-name").fill("Moss")
    tab.add("units")
    tab.add("units-0-lessons")
    tab.add("units-0-lessons")  # The first is left blank.
    prefix = "units-0-lessons-1"
    row = tab.page.locator(f"#{prefix}")

    tab.field(f"{prefix}-name").press_sequentially("Top Soil")
    row.locator(".datetimeshortcuts").get_by_text("Today").click()
    file = {"name": "soil.txt", "mimeType": "text/plain", "buffer": b"loam"}
    tab.field(f"{prefix}-handout").set_input_files(file)
    row.locator(".select2-selection").click()
    tab.page.locator(".select2-search__field").focus()
    tab.search("la", "Lab")
    row.locator(".selector-chooseall").click()
    tab.add("units-0-lessons")
    tab.page.locator("#units-0-lessons-2 .selector-chooseall").click()
    tab.button("units-0-lessons-2", "Remove").click()
    tab.save()

    lesson = Lesson.objects.get(unit__course__name="Botany")
    assert (lesson.slug, lesson.room.name, lesson.handout.read()) == ("top-soil", "Lab", b"loam")
    assert lesson.day is not None
    assert names(lesson.helpers) == ["Fern"]


def test_a_row_made_in_a_popup_is_offered_in_rows_added_later(tab, serve, course):
    serve(vary(UnitInline, inlines=[vary(LessonInline, autocomplete_fields=[])]))
    tab.open(course)
    with tab.page.expect_popup() as popup:
        tab.page.locator("#add_id_units-0-lessons-0-room").click()
    popup.value.locator('[name="name"]').fill("Shed")
    popup.value.locator('[name="_save"]').click()
    expect(tab.field("units-0-lessons-0-room")).to_contain_text("Shed")

    tab.add("units-1-lessons")
    tab.page.keyboard.type("Shade")
    expect(tab.field("units-1-lessons-1-room")).to_contain_text("Shed")
    tab.field("units-1-lessons-1-room").select_option(label="Shed")
    tab.save()

    assert names(Room.objects.get().lesson_set) == ["Soil", "Shade"]


def test_an_inline_repeats_under_itself(tab):
    tab.open(Category)
    tab.field("name").fill("Nature")

    for depth, name in enumerate(["Plants", "Trees", "Oaks"]):
        tab.add("children-0-" * depth + "children")
        tab.page.keyboard.type(name)
    tab.save()

    assert Category.objects.get(parent__parent__parent__name="Nature").name == "Oaks"


def test_a_validation_error_keeps_what_was_typed(tab, school, course):
    tab.open(course)
    tab.field("teacher-0-email").fill("moss at school")
    tab.add("units")
    tab.field("units-2-name").fill("Bark")
    tab.button("units-2", "Move up").click()
    tab.button("goals-0", "Remove").click()

    tab.submit()

    expect(tab.page.locator("#teacher-0 .field-email")).to_contain_text("valid email address")
    expect(tab.field("teacher-0-email")).to_have_value("moss at school")
    tab.field("teacher-0-email").fill("moss@example.com")
    tab.add("units")
    tab.field("units-3-name").fill("Fruit")
    tab.save()
    units = course.units.order_by("position")
    assert [unit.name for unit in units] == ["Roots", "Bark", "Leaves", "Fruit"]
    assert not course.goals.exists()


def test_a_page_with_too_many_fields_is_held_back(tab, article, settings):
    settings.DATA_UPLOAD_MAX_NUMBER_FIELDS = 8  # Just what the page has.
    tab.open(article)
    tab.add("tags")

    tab.field("_save").click()

    expect(tab.page.get_by_text("more than the 8 fields")).to_be_visible()
    tab.button("tags-1", "Remove").click()
    tab.save()


def test_the_titles_of_collapsed_parts_can_be_read(tab, serve, course):
    fieldsets = [("More", {"fields": ["name"], "classes": ["collapse"]})]
    lessons = vary(LessonInline, classes=["collapse"])
    serve(vary(UnitInline, fieldsets=fieldsets, inlines=[lessons]))
    tab.open(course)

    for title in ["More", "Lessons"]:
        heading = tab.page.locator("#units-0").get_by_role("heading", name=title)
        on_bar = heading.evaluate("title => getComputedStyle(title.parentElement).color")
        expect(heading).to_have_css("color", on_bar)


def test_a_wide_table_does_not_widen_the_page(tab, serve, course):
    serve(vary(UnitInline, inlines=[vary(LessonInline, tabular=True)]))
    tab.page.set_viewport_size({"width": 420, "height": 800})

    tab.open(course)

    assert tab.page.evaluate("document.documentElement.scrollWidth") == 420


def test_by_keyboard(tab, school, course):
    tab.open(course)
    press = tab.page.keyboard.press
    expect(tab.button("units-0", "Move up")).to_be_disabled()

    tab.button("units-0", "Move down").focus()
    press("Enter")
    expect(tab.button("units-0", "Move up")).to_be_focused()
    tab.button("goals-0", "Remove").focus()
    press("Space")
    expect(tab.button("goals-0", "Undo")).to_be_focused()
    press("Tab")
    press("Enter")
    tab.page.keyboard.type("Grow")
    with tab.page.expect_navigation():
        press("Enter")

    assert [unit.name for unit in course.units.order_by("position")] == ["Leaves", "Roots"]
    assert names(course.goals) == ["Grow"]
