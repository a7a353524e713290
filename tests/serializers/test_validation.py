"""One pass over the whole tree, with every error at its place."""

import pytest
import rest_framework
from django.core.exceptions import ImproperlyConfigured
from rest_framework import serializers
from rest_framework.exceptions import ValidationError

from tests import factories as f
from tests.factories import NoteFactory, RecipeFactory, TagFactory, TipFactory
from tests.helpers import (
    MISSING,
    bind,
    codes,
    column,
    errors_at,
    many,
    nested,
    one,
    plain,
    refuse,
    save,
    stored,
    validated,
)
from tests.testapp import models as m
from tests.testapp.serializers import NoteSerializer, RecipeSerializer

pytestmark = pytest.mark.django_db

HAS_DICT_ERRORS = tuple(map(int, rest_framework.VERSION.split(".")[:2])) >= (3, 18)


def with_notes(note_serializer):
    return nested(m.Recipe, "title", notes=note_serializer(many=True, required=False))


def test_each_child_is_validated_once_with_its_stored_row_and_its_parent():
    seen = []

    class Watching(NoteSerializer):
        def validate(self, attrs):
            seen.append((attrs["text"], self.instance, self.parent.parent.instance))
            return attrs

    note = NoteFactory()
    data = {"notes": [{"text": "before"}, {"id": note.pk, "text": "edited"}, {"text": "after"}]}
    save(with_notes(Watching), data, note.recipe)
    assert seen == [
        ("before", None, note.recipe),
        ("edited", note, note.recipe),
        ("after", None, note.recipe),
    ]


def test_a_grandchild_reaches_the_stored_row_of_its_own_parent():
    seen = []

    class Watching(plain(m.Tip, "text")):
        def validate(self, attrs):
            seen.append((self.instance, self.parent.parent.instance, self.context["word"]))
            return attrs

    recipe = RecipeFactory()
    tips = TipFactory.create_batch(2, step__recipe=recipe)
    steps = [{"id": tip.step_id, "tips": [{"id": tip.pk, "text": "new"}]} for tip in tips]
    serializer = nested(m.Recipe, steps=many(m.Step, tips=Watching(many=True)))
    save(serializer, {"steps": steps}, recipe, context={"word": "hello"})
    assert seen == [(tip, tip.step, "hello") for tip in tips]


def test_the_rules_of_a_child_serializer_apply():
    class Strict(NoteSerializer):
        def validate_source(self, value):
            raise ValidationError("No sources.", code="field")

        def validate(self, attrs):
            raise ValidationError("No notes.", code="row")

    data = {"title": "Soup", "notes": [{"text": "a", "source": "b"}, {"text": "a"}]}
    assert codes(refuse(with_notes(Strict), data)) == {
        "notes.0.source": "field",
        "notes.1.non_field_errors": "row",
    }


def test_the_rules_of_a_list_apply():
    class NoPairs(serializers.ListSerializer):
        def validate(self, attrs):
            if len(attrs) == 2:
                raise ValidationError("No pairs.")
            return attrs

    notes = plain(m.Note, "text", meta={"list_serializer_class": NoPairs})
    serializer = nested(m.Recipe, "title", notes=notes(many=True, allow_empty=False))
    for size, code in [(0, "empty"), (2, "invalid")]:
        errors = refuse(serializer, {"title": "Soup", "notes": [{"text": "a"}] * size})
        assert [error.code for error in errors_at(errors, "notes")] == [code]


def test_under_patch_a_new_row_is_validated_in_full_and_a_stored_one_in_part():
    note = NoteFactory()
    data = {"notes": [{"id": note.pk, "source": "api"}, {"source": "api"}]}
    assert codes(refuse(RecipeSerializer, data, note.recipe)) == {"notes.1.text": "required"}


def test_under_put_a_stored_row_is_validated_in_full():
    note = NoteFactory()
    data = {"title": "Soup", "notes": [{"id": note.pk, "source": "api"}]}
    errors = refuse(RecipeSerializer, data, note.recipe, partial=False)
    assert codes(errors) == {"notes.0.text": "required"}


def test_under_patch_only_a_new_row_gets_defaults():
    notes = plain(m.Note, "text", source=serializers.CharField(default="api"))
    note = NoteFactory(source="editor")
    save(with_notes(notes), {"notes": [{"id": note.pk, "text": "a"}, {"text": "b"}]}, note.recipe)
    assert column(m.Note, "source") == ["editor", "api"]


def test_all_errors_are_reported_together_by_is_valid():
    data = {
        "cookbook": {"publisher": {"name": ""}},
        "tagsIds": [MISSING],
        "steps": [{"position": 0, "text": "Chop", "tips": [{"text": "ok"}, {"text": "x" * 101}]}],
    }
    serializer = bind(RecipeSerializer, data)
    assert not serializer.is_valid()
    assert codes(serializer.errors) == {
        "title": "required",
        "cookbook.title": "required",
        "cookbook.publisher.name": "blank",
        "tagsIds.0": "does_not_exist",
        "steps.0.tips.1.text": "max_length",
    }


@pytest.mark.parametrize(
    "as_dict",
    [
        pytest.param(True, marks=pytest.mark.skipif(not HAS_DICT_ERRORS, reason="Needs DRF 3.18.")),
        pytest.param(False, marks=pytest.mark.filterwarnings("ignore:The list-based error format")),
    ],
)
@pytest.mark.parametrize(
    "bad", [{"name": ""}, {"id": MISSING}, {"name": "taken"}], ids=["field", "id", "unique"]
)
def test_list_errors_have_the_shape_of_the_installed_drf_at_every_stage(settings, bad, as_dict):
    settings.REST_FRAMEWORK = {"LIST_SERIALIZER_ERRORS_AS_DICT": as_dict}
    TagFactory(name="taken")
    data = {"title": "Soup", "tags": [{"name": "a"}, bad, {"name": "b"}]}
    errors = refuse(RecipeSerializer, data)["tags"]
    assert errors == ({1: errors[1]} if as_dict else [{}, errors[1], {}])
    assert list(errors[1]) == list(bad)


def test_a_child_with_its_own_to_internal_value_gets_the_raw_item():
    class FromText(NoteSerializer):
        def to_internal_value(self, data):
            return super().to_internal_value({"text": str(data)})

    save(with_notes(FromText), {"title": "Soup", "notes": ["Salt", 7, ["a"]]})
    assert column(m.Note, "text") == ["Salt", "7", "['a']"]


def test_edits_made_in_validate_count():
    class Shouting(NoteSerializer):
        def validate(self, attrs):
            return {"text": attrs["text"].upper()}

    class Signing(with_notes(Shouting)):
        def validate(self, attrs):
            attrs["notes"].append({"text": "signed"})
            return attrs

    note = NoteFactory()
    save(Signing, {"notes": [{"id": note.pk, "text": "salt"}]}, note.recipe)
    assert column(m.Note, "text") == ["SALT", "signed"]
    assert stored(note).text == "SALT"


def test_edits_made_in_an_overridden_create_count():
    class Editing(RecipeSerializer):
        def create(self, validated_data):
            first, _second = validated_data.pop("notes")
            return super().create({**validated_data, "notes": [{**first, "source": "create"}]})

    save(Editing, {"title": "Soup", "notes": [{"text": "a"}, {"text": "b"}]})
    assert column(m.Note, "text", "source") == [("a", "create")]


def test_save_passes_values_down():
    note = NoteFactory()
    data = {"notes": [{"id": note.pk, "text": "a"}, {"text": "b"}]}
    validated(RecipeSerializer, data, note.recipe).save(title="Soup", notes={"source": "api"})
    assert column(m.Note, "recipe__title", "text", "source") == [
        ("Soup", "a", "api"),
        ("Soup", "b", "api"),
    ]


def test_save_takes_an_instance_for_a_relation():
    cookbook = m.Cookbook.objects.create(title="Winter")
    recipe = validated(RecipeSerializer, {"title": "Soup"}).save(cookbook=cookbook)
    assert stored(recipe).cookbook == cookbook


class TestModelClean:
    def chef(self, **meta):
        address = one(m.Address, "street", "city", "postcode")
        return nested(m.Chef, "name", address=address, meta=meta)

    @pytest.fixture
    def data(self):
        return {"name": "Chef", "address": {"street": "Quay", "city": "Lyon", "postcode": "none"}}

    def test_it_is_off_by_default(self, data):
        assert save(self.chef(), data).address.postcode == "none"

    def test_its_error_stands_at_the_path_of_the_row(self, data):
        assert codes(refuse(self.chef(clean_models=True), data)) == {"address.postcode": "digits"}

    def test_it_spares_a_row_that_is_not_written(self, data):
        chef = save(self.chef(), data)
        save(self.chef(clean_models=True), {**data, "name": "Cook"}, stored(chef))
        assert stored(chef).name == "Cook"


ODD_IDS = [True, 1.5, 10**30, -1, "\x00", "1e999", float("inf"), [1], {"id": 1}]


@pytest.mark.parametrize(
    "data",
    [
        *({"cookbookId": value} for value in ODD_IDS),
        *({"cookbook": {"id": value}} for value in ODD_IDS),
        *({"tagsIds": [value]} for value in [*ODD_IDS, None]),
        *({"notes": {"remove": [value]}} for value in [*ODD_IDS, None]),
        *({"cookbook": value} for value in [[], [{"title": "a"}], True]),
        *({"tagsIds": value} for value in [7, "seven", {"a": 1}]),
        *({"notes": value} for value in [7, "text", True, None, [None], [[]], {"text": "a"}]),
        *({"notes": {key: value}} for key in ["upsert", "remove"] for value in [7, "a", {"a": 1}]),
        {"notes": [{"text": "a\x00"}]},
        {"steps": [{"position": 10**30, "text": "Chop"}]},
    ],
    ids=ascii,
)
def test_a_misshapen_payload_is_refused_at_its_key(data):
    recipe = RecipeFactory(cookbook=m.Cookbook.objects.create(pk=1, title="Winter"))
    TagFactory(pk=1)
    NoteFactory(pk=1, recipe=recipe)
    assert list(refuse(RecipeSerializer, data, recipe)) == list(data)


@pytest.mark.parametrize("data", [[], "text", 7, None])
def test_a_root_that_is_no_object_is_refused(data):
    assert list(refuse(RecipeSerializer, data)) == ["non_field_errors"]


class TestErrors:
    def test_the_error_of_the_second_stored_child_is_at_index_one(self):
        recipe = f.RecipeFactory()
        first, second = f.NoteFactory.create_batch(2, recipe=recipe)
        notes = [{"id": first.pk, "text": first.text}, {"id": second.pk, "text": ""}]
        errors = refuse(RecipeSerializer, {"notes": notes}, recipe)
        assert codes(errors) == {"notes.1.text": "blank"}

    def test_a_source_that_is_no_relation_names_the_field_and_the_valid_relations(self):
        data = {"title": "Soup", "remarks": [{"text": "Salt"}]}
        with pytest.raises(ImproperlyConfigured) as raised:
            save(nested(m.Recipe, "title", remarks=many(m.Note, "text")), data)
        for word in ("RecipeSerializer", "remarks", "notes", "tags"):
            assert word in str(raised.value)
