"""Rows that the parent points at."""

import pytest
from django.contrib.admin.models import LogEntry

from example_project.library.models import Article, Book, Tag
from nested_crud import Relation
from nested_crud.admin import RelatedInline
from tests.admin.app.models import Address, Course, Goal, Room, Teacher, Text
from tests.admin.pages import names
from tests.admin.school import ADDRESSES, GoalInline, LessonInline, TeacherInline, UnitInline, vary

pytestmark = pytest.mark.django_db


def test_an_article_is_added_with_a_new_book_and_a_new_and_a_picked_tag(visit):
    sea = Tag.objects.create(name="sea")

    visit(Article).save(
        {
            "title": "Whales",
            "book-0-name": "Moby-Dick",
            "book-0-tags-0-name": "novel",
            "tags-0-name": "mammals",
            "tags-1-id": sea.pk,
            "tags-1-name": "sea",
        }
    )

    article = Article.objects.get()
    assert (article.book.name, names(article.book.tags)) == ("Moby-Dick", ["novel"])
    assert sorted(names(article.tags)) == ["mammals", "sea"]
    assert Tag.objects.count() == 3


def test_the_parents_select_and_the_way_back_are_hidden(visit, article, serve, course):
    assert not {"book", "tags", "book-0-tags"} & visit(article).inputs

    serve(vary(RelatedInline, relation="courses", fields=["name", "goals"]), model=Goal)
    inputs = visit(course.goals.get()).inputs
    assert {name for name in inputs if name.startswith("courses")} == {
        f"courses-0-{name}" for name in ("id", "name", "DELETE")
    }


def test_the_select_is_hidden_inside_fieldsets(serve, course, visit):
    fieldsets = [("Main", {"fields": [("name", "teacher")]}), ("Aims", {"fields": ["goals"]})]
    serve(TeacherInline, GoalInline, fields=None, fieldsets=fieldsets)

    page = visit(course)

    assert not {"teacher", "goals"} & page.inputs
    assert "Aims" not in page.html


def test_related_rows_are_edited_in_place(visit, article):
    visit(article).save({"book-0-name": "The Whale", "tags-0-name": "ocean"})

    assert (Book.objects.get().name, Tag.objects.get().name) == ("The Whale", "ocean")


def test_remove_unlinks_and_says_so(visit, article):
    page = visit(article)
    assert "Will be unlinked when you save. The book itself is kept." in page.html

    page.save({"book-0-DELETE": "on", "tags-0-DELETE": "on", "book-0-name": ""})

    article.refresh_from_db()
    assert (article.book, article.tags.count()) == (None, 0)
    assert (names(Book.objects), names(Tag.objects)) == (["Moby-Dick"], ["sea"])


def test_the_book_is_swapped_for_a_picked_one_which_is_edited_too(visit, article):
    other = Book.objects.create(name="Typee")

    visit(article).save({"book-0-DELETE": "on", "book-1-id": other.pk, "book-1-name": "Omoo"})

    assert Article.objects.get().book == other
    assert sorted(names(Book.objects)) == ["Moby-Dick", "Omoo"]


def test_an_id_alone_links_the_row_as_it_is(visit, article):
    other = Book.objects.create(name="Typee")

    visit(article).save({"book-0-id": other.pk}, without=["book-"])

    assert Article.objects.get().book.name == "Typee"


def test_a_second_row_on_a_to_one_relation_is_refused(visit, article):
    page = visit(article).refused({"book-1-name": "Typee"})

    assert page.errors == {"book-group": ["Only one book is allowed here. Remove the others."]}


def test_a_row_that_is_listed_twice_is_refused(visit, article):
    page = visit(article).refused({"tags-1-id": Tag.objects.get().pk, "tags-1-name": "sea"})

    assert page.errors == {"tags-1": ["This tag is listed twice. Remove one of them."]}


def test_a_shared_row_that_is_shown_twice_is_edited_in_one_place(visit, article):
    article.book.tags.add(Tag.objects.get())

    page = visit(article).refused({"tags-0-name": "ocean", "book-0-tags-0-name": "brine"})
    assert "with another value" in page.errors["book-0-tags-0-name"][0]

    visit(article).save({"book-0-tags-0-name": "brine"})
    assert Tag.objects.get().name == "brine"


def test_one_new_tag_in_two_places_is_created_once(visit):
    visit(Article).save(
        {"title": "T", "book-0-name": "B", "book-0-tags-0-name": "sea", "tags-0-name": "sea"}
    )

    assert Article.objects.get().tags.get() == Book.objects.get().tags.get()


def test_match_on_links_a_known_row_and_keeps_what_was_not_typed(serve, course, visit):
    serve(vary(GoalInline, options=Relation(match_on="name")))
    goal = Goal.objects.create(name="Grow", note="Slowly", weight=5)

    visit(course).save({"goals-1-name": "Grow", "goals-1-note": "", "goals-1-weight": "1"})

    assert course.goals.filter(pk=goal.pk, note="Slowly", weight=5).exists()


def test_the_history_tells_only_what_match_on_really_added(serve, course, visit):
    serve(vary(GoalInline, options=Relation(match_on="name")))
    first, second = ({f"goals-{n}-name": "Grow", f"goals-{n}-weight": "1"} for n in (1, 2))

    visit(course).save(first | second)
    visit(course).save(second)

    told = [entry.get_change_message() for entry in LogEntry.objects.order_by("pk")]
    assert told == ["Added goal “Grow”.", "No fields changed."]


def test_a_required_forward_key_is_created_on_the_add_page(school, visit):
    page = visit(Course)
    assert "teacher-0-name" in page.inputs

    page.save({"name": "Botany", "teacher-0-name": "Moss"})

    assert Course.objects.get().teacher.name == "Moss"


def test_a_required_forward_key_cannot_be_left_out_or_removed(school, course, visit):
    required = {"teacher-group": ["One teacher is required here."]}

    assert list(visit(Course).refused({"name": "Zoology"}).errors) == ["teacher-0-name"]
    assert visit(Course).refused({"name": "Zoology"}, without=["teacher"]).errors == required
    assert visit(course).refused({"teacher-0-DELETE": "on"}).errors == required


def test_the_add_pages_address_picks_a_row(school, course, visit):
    page = visit(Course, query=f"?teacher={course.teacher_id}&goals={course.goals.get().pk}")

    page.save({"name": "Zoology"})

    added = Course.objects.get(name="Zoology")
    assert (added.teacher, names(added.goals)) == (course.teacher, ["Observe"])


def test_a_new_row_replaces_a_one_to_one_rather_than_editing_it(serve, course, visit):
    serve(vary(RelatedInline, relation="venue"))
    visit(course).save({"venue-0-name": "Barn"})

    visit(course).save({"venue-0-DELETE": "on", "venue-1-name": "Shed"})

    assert (Course.objects.get().venue.name, names(Address.objects)) == ("Shed", ["Barn", "Shed"])


def test_another_parents_one_to_one_cannot_be_taken(serve, course, visit):
    serve(vary(RelatedInline, relation="venue"))
    barn = Address.objects.create(name="Barn")
    Course.objects.create(name="Zoology", teacher=course.teacher, venue=barn)

    page = visit(course).refused({"venue-0-id": barn.pk, "venue-0-name": "Barn"})

    assert "not available" in page.errors["venue-0"][0]


def test_on_remove_delete_spares_a_row_that_is_in_use_elsewhere(serve, course, visit):
    serve(vary(GoalInline, options=Relation(on_remove="delete")))
    shared = course.goals.create(name="Grow")
    Course.objects.create(name="Zoology", teacher=course.teacher).goals.add(shared)

    visit(course).save({"goals-0-DELETE": "on", "goals-1-DELETE": "on"})

    assert (names(Goal.objects), course.goals.count()) == (["Grow"], 0)


def test_on_remove_error_offers_no_removal_and_refuses_one(serve, course, visit):
    serve(vary(GoalInline, options=Relation(on_remove="error")))
    page = visit(course)

    assert "goals-0" not in page.buttons
    assert "cannot remove" in page.refused({"goals-0-DELETE": "on"}).errors["goals-0"][0]


def test_link_only_shows_rows_read_only_and_still_swaps(serve, course, visit):
    serve(vary(GoalInline, options=Relation(create=False, update=False)))
    other = Goal.objects.create(name="Grow")
    page = visit(course)
    assert page.buttons == {"goals-0": ["remove", "undo"], "goals-group": ["pick"]}
    assert not {"goals-0-name", "goals-0-tasks-0-name"} & page.inputs
    assert "cannot add" in page.refused({"goals-1-name": "New"}).errors["goals-1"][0]

    page.save({"goals-0-DELETE": "on", "goals-1-id": other.pk, "goals-1-name": "Forged"})

    assert names(course.goals) == ["Grow"]


def test_limit_choices_to_bounds_new_links_only(school, course, visit, monkeypatch):
    monkeypatch.setattr(Course.goals.rel, "limit_choices_to", {"weight": 2})
    other = Goal.objects.create(name="Grow")
    assert "goals-1" in visit(course).refused({"goals-1-id": other.pk}).errors

    visit(course).save({"goals-0-name": "Watch"})
    visit(course).save({"goals-0-DELETE": "on"})

    assert (names(Goal.objects), names(course.goals)) == (["Watch", "Grow"], [])


def test_a_read_only_relation_keeps_its_link(serve, course, visit):
    serve(TeacherInline, readonly_fields=["teacher"])
    other = Teacher.objects.create(name="Fern")
    page = visit(course)

    assert page.buttons == {}
    assert page.refused({"teacher-0-id": other.pk}).errors


def test_the_order_of_a_many_to_many_is_kept_on_its_links(serve, course, visit):
    serve(vary(RelatedInline, relation="texts", options=Relation(order_field="place")))
    visit(course).save({"texts-0-name": "Flora", "texts-1-name": "Herbal"})

    visit(course).save({"texts-0-ORDER": "1", "texts-1-ORDER": "0"})

    assert list(Text.objects.order_by("reading__place").values_list("name")) == [
        ("Herbal",),
        ("Flora",),
    ]
    assert visit(course).data["texts-0-name"] == "Herbal"


def test_a_forward_key_three_levels_down_is_created(serve, course, visit):
    lessons = vary(LessonInline, inlines=[vary(RelatedInline, relation="room")])
    serve(vary(UnitInline, inlines=[lessons]))

    visit(course).save({"units-0-lessons-1-room-0-name": "Lab"})

    assert Room.objects.get().lesson_set.get().name == "Water"


def test_two_one_to_ones_to_one_model_are_both_saved(serve, course, visit):
    serve(*ADDRESSES)
    visit(course).save({"venue-0-name": "Barn", "office-0-name": "Loft"})

    visit(course).save({"venue-0-name": "Shed", "office-0-name": "Attic"})

    course.refresh_from_db()
    assert (course.venue.name, course.office.name) == ("Shed", "Attic")
    assert Address.objects.count() == 2


def test_tasks_under_a_many_to_many_goal_are_editable(school, course, visit):
    visit(course).save({"goals-0-tasks-0-name": "Draw", "goals-0-tasks-1-name": "Press"})

    assert names(course.goals.get().tasks) == ["Draw", "Press"]
