"""The plan says what a save would do, and does none of it."""

import pytest
from django.db import transaction

from nested_crud.signals import nested_saved
from tests.factories import (
    CookbookFactory,
    NoteFactory,
    OrderFactory,
    RecipeFactory,
    TagFactory,
    WishFactory,
    full_recipe,
)
from tests.helpers import as_json, column, receiving, save, statements, validated, writes
from tests.testapp.models import Cookbook, Line, Note, Order, Recipe, Step, Tag, Tip, Wish
from tests.testapp.serializers import OrderSerializer, RecipeSerializer

pytestmark = pytest.mark.django_db


def plan_of(serializer_class, data, instance=None, **kwargs):
    with statements() as run:
        plan = validated(serializer_class, data, instance, **kwargs).plan()
    assert writes(run) == []
    return plan


def outline(plan):
    found = [(change.action, change.model, change.path) for change in plan.changes]
    assert len(found) == len(set(found))
    return set(found)


def targets(plan):
    return {(change.action, change.model, change.pk) for change in plan.changes}


def test_a_new_row_is_one_create_at_its_path():
    data = {
        "title": "Soup",
        "cookbook": {"title": "Winter"},
        "tags": [{"name": "hot"}],
        "steps": [{"position": 0, "text": "Chop", "tips": [{"text": "Finely"}]}],
    }
    assert outline(plan_of(RecipeSerializer, data)) == {
        ("create", Recipe, ()),
        ("create", Cookbook, ("cookbook",)),
        ("create", Tag, ("tags", 0)),
        ("create", Step, ("steps", 0)),
        ("create", Tip, ("steps", 0, "tips", 0)),
    }


def test_a_create_lists_its_values():
    (change,) = plan_of(RecipeSerializer, {"title": "Soup"}).changes
    assert (change.pk, change.fields["title"]) == (None, (None, "Soup"))


def test_an_update_lists_only_what_changes():
    line = WishFactory(line__dish="Soup").line
    data = {"lines": [{"id": line.pk, "dish": "Soup", "quantity": 3}]}
    changes = {c.model: c for c in plan_of(OrderSerializer, data, line.order).changes}
    assert {model: (c.action, c.pk, c.path, dict(c.fields)) for model, c in changes.items()} == {
        Order: ("update", line.order_id, (), {}),
        Line: ("update", line.pk, ("lines", 0), {"quantity": (1, 3)}),
    }


def test_links_unlinks_and_deletions():
    recipe, (old, kept, new) = RecipeFactory(), TagFactory.create_batch(3)
    recipe.tags.set([old, kept])
    note = NoteFactory(recipe=recipe)
    data = {"tagsIds": [kept.pk, new.pk], "notes": []}
    assert targets(plan_of(RecipeSerializer, data, recipe)) == {
        ("update", Recipe, recipe.pk),
        ("link", Tag, new.pk),
        ("unlink", Tag, old.pk),
        ("delete", Note, note.pk),
    }


def test_a_replaced_forward_target_is_an_unlink_and_a_link():
    old, new = CookbookFactory.create_batch(2)
    recipe = RecipeFactory(cookbook=old)
    assert targets(plan_of(RecipeSerializer, {"cookbookId": new.pk}, recipe)) == {
        ("update", Recipe, recipe.pk),
        ("unlink", Cookbook, old.pk),
        ("link", Cookbook, new.pk),
    }


def test_soft_deletions_include_descendants():
    wish = WishFactory()
    assert targets(plan_of(OrderSerializer, {"lines": []}, wish.line.order)) == {
        ("update", Order, wish.line.order_id),
        ("soft_delete", Line, wish.line_id),
        ("soft_delete", Wish, wish.pk),
    }


def test_an_unchanged_tree_has_no_changes():
    recipe = full_recipe()
    data = as_json(RecipeSerializer(recipe).data)
    assert list(plan_of(RecipeSerializer, data, recipe, partial=False).changes) == []


def test_paths_under_a_list_of_roots_start_with_the_index():
    data = [{"title": "Soup"}, {"title": "Stew", "notes": [{"text": "Salt"}]}]
    assert outline(plan_of(RecipeSerializer, data, many=True)) == {
        ("create", Recipe, (0,)),
        ("create", Recipe, (1,)),
        ("create", Note, (1, "notes", 0)),
    }


def test_planning_changes_neither_the_instance_nor_a_later_save():
    recipe = RecipeFactory(title="Soup")
    serializer = validated(RecipeSerializer, {"title": "Stew", "notes": [{"text": "a"}]}, recipe)
    assert outline(serializer.plan()) == outline(serializer.plan())
    assert recipe.title == "Soup"
    serializer.save()
    assert column(Note, "recipe__title", "text") == [("Stew", "a")]


@pytest.mark.parametrize("roots", [1, 2])
def test_nested_saved_is_sent_once_on_commit(django_capture_on_commit_callbacks, roots):
    data = [{"guest": "Guest", "lines": [{"dish": "Soup"}]}] * roots
    with receiving(nested_saved) as received, django_capture_on_commit_callbacks(execute=True):
        save(OrderSerializer, data if roots > 1 else data[0], many=roots > 1)
        assert received == []
    (signal,) = received
    assert signal["sender"] is Order
    assert len(signal["plan"].changes) == 2 * roots


def test_nested_saved_is_not_sent_after_a_rollback(django_capture_on_commit_callbacks):
    with (
        receiving(nested_saved) as received,
        django_capture_on_commit_callbacks(execute=True),
        transaction.atomic(),
    ):
        save(OrderSerializer, {"guest": "Other"}, OrderFactory())
        transaction.set_rollback(True)
    assert received == []
