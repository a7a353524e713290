"""Children that save themselves keep the rules of the whole tree."""

import pytest
from rest_framework import serializers

from nested_crud import Relation
from nested_crud.signals import nested_saved
from tests.helpers import as_json, column, many, nested, plain, reply, save, statements
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

ORDERED = Relation(order_field="position")


class CallsSuper(serializers.ModelSerializer):
    def create(self, validated_data):
        return super().create(validated_data)

    def update(self, instance, validated_data):
        return super().update(instance, validated_data)


def own(model, *fields, **declared):
    return plain(model, *fields, base=CallsSuper, **declared)(many=True, required=False)


def created(serializer, data):
    """The instance, and what a client would edit and send back."""
    instance = save(serializer, data)
    return instance, as_json(serializer(instance).data)


@pytest.mark.parametrize("only", [None, ["text"]])
def test_an_update_that_picks_its_fields_still_moves_the_row(only):
    class Picky(plain(m.Step, "text")):
        def update(self, instance, validated_data):
            instance.text = validated_data.get("text", instance.text)
            instance.save(update_fields=only)
            return instance

    options = {"steps": Relation(order_field="position", adopt=True)}
    serializer = nested(m.Recipe, "title", steps=Picky(many=True), relations=options)
    recipe, data = created(serializer, {"title": "Soup", "steps": [{"text": t} for t in "abc"]})
    save(serializer, {"steps": data["steps"][::-1]}, recipe)
    assert column(m.Step, "position") == [2, 1, 0]
    save(serializer, {"title": "Stew", "steps": data["steps"][:1]})
    assert column(m.Step, "recipe__title", "position")[0] == ("Stew", 0)


def test_a_value_that_the_code_ignores_is_not_left_parked():
    class Stubborn(plain(m.Dish, "name")):
        def update(self, instance, validated_data):
            return instance

    serializer = nested(m.Menu, "name", dishes=Stubborn(many=True))
    menu, data = created(serializer, {"name": "M", "dishes": [{"name": "a"}, {"name": "b"}]})
    data["dishes"][0]["name"], data["dishes"][1]["name"] = "b", "a"
    save(serializer, data, menu)
    assert column(m.Dish, "name") == ["a", "b"]


def test_an_old_copy_of_a_shared_row_does_not_undo_its_edit():
    serializer = nested(m.Order, "guest", lines=own(m.Line, "dish", tags=many(m.Tag, "name")))
    lines = [
        {"dish": dish, "tags": [m.Tag.objects.get_or_create(name="hot")[0].pk]} for dish in "ab"
    ]
    order, data = created(serializer, {"guest": "G", "lines": lines})
    data["lines"][0]["tags"][0]["name"], data["lines"][1]["dish"] = "cold", "c"
    save(serializer, data, order)
    assert column(m.Line, "dish", "tags__name") == [("a", "cold"), ("c", "cold")]


def test_grandchildren_swap_unique_values():
    serializer = nested(m.Order, "guest", lines=own(m.Line, "dish", tags=many(m.Tag, "name")))
    lines = [{"dish": dish, "tags": [{"name": dish}]} for dish in "ab"]
    order, data = created(serializer, {"guest": "G", "lines": lines})
    data["lines"][0]["tags"][0]["name"], data["lines"][1]["tags"][0]["name"] = "b", "a"
    save(serializer, data, order)
    assert column(m.Line, "dish", "tags__name") == [("a", "b"), ("b", "a")]


@pytest.mark.parametrize("source", [0, 1])
def test_a_grandchild_moves_between_them(source):
    options = {"steps": ORDERED, "steps.tips": Relation(adopt=True)}
    steps = own(m.Step, "text", tips=many(m.Tip, "text"))
    serializer = nested(m.Recipe, "title", steps=steps, relations=options)
    steps = [{"text": str(n), "tips": [{"text": "tip"}] if n == source else []} for n in (0, 1)]
    recipe, data = created(serializer, {"title": "Soup", "steps": steps})
    first, second = data["steps"]
    first["tips"], second["tips"] = second["tips"], first["tips"]
    save(serializer, data, recipe)
    assert column(m.Tip, "step__text") == [str(1 - source)]


def test_a_shared_row_passes_from_a_removed_child_to_a_new_one():
    options = {
        "recipes": Relation(on_remove="delete"),
        "recipes.tags": Relation(cascade_delete=True),
    }
    recipes = own(m.Recipe, "title", tags=many(m.Tag, "name"))
    serializer = nested(m.Cookbook, "title", recipes=recipes, relations=options)
    book, data = created(
        serializer, {"title": "B", "recipes": [{"title": "a", "tags": [{"name": "t"}]}]}
    )
    save(serializer, {"recipes": [{"title": "b", "tags": data["recipes"][0]["tags"]}]}, book)
    assert column(m.Recipe, "title", "tags__name") == [("b", "t")]


def test_the_announced_plan_has_the_keys_of_grandchildren(django_capture_on_commit_callbacks):
    serializer = nested(m.Order, "guest", lines=own(m.Line, "dish", wishes=many(m.Wish, "text")))
    keys = []

    def hear(plan, **_):
        keys.extend(change.pk for change in plan.changes)

    nested_saved.connect(hear)
    try:
        with django_capture_on_commit_callbacks(execute=True):
            save(serializer, {"guest": "G", "lines": [{"dish": "a", "wishes": [{"text": "w"}]}]})
    finally:
        nested_saved.disconnect(hear)
    assert [tuple(keys)] == column(m.Wish, "line__order", "line", "pk")


def test_values_that_create_takes_out_are_its_own_business():
    class ByName(plain(m.Line, "dish", tags=serializers.ListField(write_only=True))):
        def create(self, validated_data):
            names = validated_data.pop("tags")
            line = super().create(validated_data)
            line.tags.set([m.Tag.objects.get_or_create(name=name)[0] for name in names])
            return line

    serializer = nested(m.Order, "guest", lines=ByName(many=True))
    save(serializer, {"guest": "G", "lines": [{"dish": "a", "tags": ["hot"]}]})
    assert column(m.Line, "tags__name") == ["hot"]


def test_a_child_that_gets_or_creates():
    class Reusing(plain(m.Tag, "name", meta={"extra_kwargs": {"name": {"validators": []}}})):
        def create(self, validated_data):
            return m.Tag.objects.get_or_create(**validated_data)[0]

    tag = m.Tag.objects.create(name="hot")
    save(
        nested(m.Recipe, "title", tags=Reusing(many=True)),
        {"title": "S", "tags": [{"name": "hot"}]},
    )
    assert column(m.Recipe, "tags") == [tag.pk]


def test_a_list_serializer_may_add_items():
    class NeverEmpty(serializers.ListSerializer):
        def to_internal_value(self, data):
            return super().to_internal_value(data or [{"text": "none"}])

    notes = many(m.Note, "text", meta={"list_serializer_class": NeverEmpty})
    result = reply(nested(m.Recipe, "title", notes=notes), {"title": "S", "notes": []})
    assert [note["text"] for note in result["notes"]] == ["none"]


def test_a_list_serializer_that_calls_all_costs_no_query_a_row():
    class Calling(serializers.ListSerializer):
        def to_representation(self, data):
            return super().to_representation(data.all())

    lines = many(
        m.Line, "dish", wishes=many(m.Wish, "text"), meta={"list_serializer_class": Calling}
    )
    serializer = nested(m.Order, "guest", lines=lines)
    order = save(serializer, {"guest": "G", "lines": [{"dish": "a"}] * 5})
    with statements() as run:
        assert len(serializer(order).data["lines"]) == 5
    assert len(run) == 2


@pytest.mark.parametrize("names", [["cookbook", "cookbook_id"], ["cookbook_id", "cookbook"]])
def test_a_related_field_beside_a_nested_one_is_its_transient_form(names):
    fields = {
        "cookbook": plain(m.Cookbook, "title")(),
        "cookbook_id": serializers.PrimaryKeyRelatedField(
            source="cookbook", queryset=m.Cookbook.objects.all(), allow_null=True
        ),
    }
    serializer = nested(m.Recipe, "title", **{name: fields[name] for name in names})
    recipe, data = created(
        serializer, {"title": "a", "cookbook": {"title": "W"}, "cookbook_id": None}
    )
    data["cookbook"]["title"] = "Winter"
    save(serializer, data, recipe, partial=False)
    save(serializer, {"title": "b", "cookbook_id": recipe.cookbook_id})
    assert column(m.Recipe, "cookbook__title") == ["Winter", "Winter"]
