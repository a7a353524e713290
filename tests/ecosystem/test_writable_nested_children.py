"""A ``NestedModelSerializer`` whose children are still built on drf-writable-nested."""

import drf_writable_nested
import pytest
from rest_framework.fields import CharField
from rest_framework.serializers import ModelSerializer
from rest_framework.validators import UniqueValidator

from nested_crud import compat
from nested_crud.serializers import NestedModelSerializer
from tests.helpers import (
    as_batches,
    call,
    codes,
    column,
    many,
    nested,
    plain,
    refuse,
    save,
    statements,
)
from tests.testapp.models import Ingredient, Recipe, Step, Tag, Tip

pytestmark = pytest.mark.django_db


@pytest.fixture(params=[drf_writable_nested, compat], ids=["original", "compat"])
def package(request):
    return request.param


def with_steps(*bases):
    base = type("Base", bases, {})
    steps = many(Step, "position", "text", base=base, tips=many(Tip, "text"))
    return nested(Recipe, "title", steps=steps)


def soup(count=1):
    steps = [
        {"position": n, "text": "Boil", "tips": [{"text": "a"}, {"text": "b"}]}
        for n in range(count)
    ]
    return {"title": "Soup", "steps": steps}


def test_a_child_takes_every_form_of_payload(package):
    serializer = with_steps(package.WritableNestedModelSerializer)
    recipe = save(serializer, soup())
    tips = {"upsert": [{"text": "c"}], "remove": [Tip.objects.first().pk]}

    save(serializer, {"steps": [{"id": recipe.steps.get().pk, "tips": tips}]}, recipe)

    assert column(Tip, "text") == ["b", "c"]


@pytest.mark.counts_statements
def test_its_rows_are_batched(package):
    serializer, counts = with_steps(package.WritableNestedModelSerializer), []
    for size in (2, 20):
        with statements() as run:
            save(serializer, soup(size))
        counts.append(len(as_batches(run)))

    assert counts[0] == counts[1]


def test_the_projects_own_code_runs_wherever_it_is_mixed_in(package):
    class Before:
        def create(self, validated_data):
            return super().create({**validated_data, "text": validated_data["text"] + " before"})

    class After(ModelSerializer):
        def create(self, validated_data):
            return super().create({**validated_data, "text": validated_data["text"] + " after"})

    save(with_steps(Before, package.WritableNestedModelSerializer, After), soup())

    assert column(Tip, "step__text", "text") == [("Boil before after", t) for t in "ab"]


class TestOverriddenHooks:
    @pytest.fixture
    def serializer(self, package):
        class Keeping(package.WritableNestedModelSerializer):
            def perform_nested_delete_or_update(self, pks, model, *args):
                model.objects.filter(pk__in=pks).update(text="removed")

        return with_steps(Keeping)

    @pytest.mark.parametrize("key", ["tips", "tipsIds"])
    def test_they_still_run(self, serializer, key):
        recipe = save(serializer, soup())
        tip = Tip.objects.first()
        tips = [tip.pk] if key == "tipsIds" else [{"id": tip.pk, "text": "a"}]

        save(serializer, {"steps": [{"id": tip.step_id, key: tips}]}, recipe)

        assert column(Tip, "text") == ["a", "removed"]

    def test_new_rows_are_not_taken_for_left_out_ones(self, serializer):
        recipe = save(serializer, soup())

        save(
            serializer, {"steps": [{"id": recipe.steps.get().pk, "tips": [{"text": "c"}]}]}, recipe
        )

        assert column(Tip, "text") == ["removed", "removed", "c"]

    def test_the_upsert_form_is_refused(self, serializer):
        recipe = save(serializer, soup())
        step = {"id": recipe.steps.get().pk, "tips": {"upsert": [{"text": "c"}]}}

        assert codes(refuse(serializer, {"steps": [step]}, recipe)) == {"steps.0.tips": "invalid"}

    def test_at_the_root_of_a_nested_viewset(self, package):
        class Keeping(package.WritableNestedModelSerializer):
            def perform_nested_delete_or_update(self, pks, model, *args):
                model.objects.filter(pk__in=pks).update(text="removed")

        step = save(with_steps(ModelSerializer), soup()).steps.get()
        serializer = plain(Step, "text", base=Keeping, tips=many(Tip, "text"))

        response = call(serializer, "patch", step, {"tips": [{"text": "c"}]})

        assert [tip["text"] for tip in response.data["tips"]] == ["removed", "removed", "c"]


@pytest.mark.parametrize("base", [ModelSerializer, NestedModelSerializer])
class TestUniqueFieldsMixin:
    def test_the_final_state_is_judged(self, package, base):
        tags = many(Tag, "name", base=type("Base", (package.UniqueFieldsMixin, base), {}))
        serializer = nested(Recipe, "title", tags=tags)
        recipe = save(serializer, {"title": "Soup", "tags": [{"name": "a"}, {"name": "b"}]})
        first, second = column(Tag, "pk")

        save(
            serializer, {"tags": [{"id": first, "name": "b"}, {"id": second, "name": "a"}]}, recipe
        )

        assert column(Tag, "name") == ["b", "a"]
        errors = refuse(serializer, {"title": "Pie", "tags": [{"id": first}, {"name": "a"}]})
        assert codes(errors) == {"tags.1.name": "unique"}

    def test_a_validator_that_the_model_lacks_still_runs(self, package, base):
        Ingredient.objects.create(name="salt")
        name = CharField(validators=[UniqueValidator(Ingredient.objects.all(), "Taken.", "iexact")])
        child = many(
            Ingredient, base=type("Base", (package.UniqueFieldsMixin, base), {}), name=name
        )

        errors = refuse(nested(Recipe, ingredients=child), {"ingredients": [{"name": "Salt"}]})

        assert errors["ingredients"][0] == {"name": ["Taken."]}


def test_a_nested_viewset_takes_many_roots(package):
    serializer = plain(
        Recipe, "title", base=package.WritableNestedModelSerializer, tags=many(Tag, "name")
    )
    payload = [{"title": name, "tags": [{"name": name}]} for name in "ab"]

    assert call(serializer, "post", data=payload).status_code == 201
    assert column(Recipe, "title", "tags__name") == [("a", "a"), ("b", "b")]
