"""``manage.py nestedinfo``."""

import re
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db.models.signals import m2m_changed, post_save
from rest_framework.relations import SlugRelatedField
from rest_framework.routers import SimpleRouter
from rest_framework.serializers import ModelSerializer
from rest_framework.viewsets import ModelViewSet

from nested_crud import Relation
from nested_crud.serializers import RecursiveSerializer
from nested_crud.viewsets import NestedModelViewSet
from tests.helpers import NO_KEYS, inserts_in_batches, many, nested, plain, receiving
from tests.testapp import models as m

pytestmark = [
    pytest.mark.django_db,
    pytest.mark.not_on_path(
        "own-serializers", "own-models", reason="It reports which rows are batched."
    ),
]


def run(*names):
    call_command("nestedinfo", *names, stdout=(text := StringIO()))
    return text.getvalue()


@pytest.fixture
def info(settings):
    """Route a serializer, and return what the command prints."""

    def info(serializer, base=ModelViewSet):
        router = SimpleRouter()
        router.register("rows", type("View", (base,), {"serializer_class": serializer}), "row")
        settings.ROOT_URLCONF = tuple(router.urls)
        return run()

    return info


def with_notes(child=ModelSerializer, **options):
    notes = many(m.Note, "text", base=child)
    return nested(m.Recipe, notes=notes, relations={"notes": Relation(**options)})


def batched(others="", how=""):
    """What is said of batched new rows and of the `others`, which MySQL has to say apart."""
    if inserts_in_batches():
        return [f"create{others and ', '}{others}: batched{how}"]
    rest = [f"{others}: batched{how}"] if others else []
    return [f"create: an INSERT for each row{how}, as {NO_KEYS}", *rest]


def lines(text):
    return {line.strip() for line in text.splitlines()}


TREE = """\
RecipeSerializer, in View
  model: testapp.Recipe
  create, update: batched
  cookbook: one testapp.Cookbook, a plain key
  steps: many testapp.Step
    scope: parent
    removal: delete
    named by: id
    create, update, delete: batched
    tips: many testapp.Tip
      scope: tree
      removal: keep, or on request delete
      named by: id
      create, update, delete: batched
  tags: many testapp.Tag
    scope: any, within its queryset
    removal: unlink
    named by: id, or matching name
    create: batched
    links: batched
"""


def test_the_tree(info):
    relations = {
        "steps.tips": Relation(scope="tree", on_remove="keep"),
        "tags": Relation(match_on="name", update=False, queryset=m.Tag.objects.all()),
    }
    steps, tags = many(m.Step, "text", tips=many(m.Tip, "text")), many(m.Tag, "name")

    text = info(nested(m.Recipe, "cookbook", steps=steps, tags=tags, relations=relations))

    assert text == re.sub(
        r"( +)create(?:, )?(.*): batched",
        lambda found: "\n".join(found[1] + line for line in batched(found[2])),
        TREE,
    )


def test_a_receiver_and_the_way_out(info):
    with receiving(post_save, m.Note):
        before, after = info(with_notes()), info(with_notes(bulk="signals"))

    assert "create, update: row by row, as its model has a save signal receiver" in before
    assert 'way out: Relation(bulk="signals")' in before
    assert "delete: batched" in before
    assert lines(after).issuperset(batched("update", ", with signals"))
    assert "way out" not in after


def test_a_receiver_of_every_model_is_named(info):
    with receiving(post_save):
        text = info(with_notes())

    assert text.count("row by row, as a save signal receiver listens to every model") == 2
    assert 'way out: connect it with a sender, or Relation(bulk="signals")' in text


def test_signals_are_no_way_past_a_models_own_save(info):
    with receiving(post_save, m.Loaf):
        text = info(nested(m.Bake, loaves=many(m.Loaf, "name")))

    assert "row by row, as its model has its own save()" in text
    assert "way out: Relation(bulk=True)" in text
    assert "signals" not in text


def test_a_serializers_own_code(info):
    class Signing(ModelSerializer):
        def update(self, instance, validated_data):
            return super().update(instance, {**validated_data, "source": "signed"})

    text = info(with_notes(Signing, bulk="signals"))

    assert lines(text).issuperset(batched("delete"))
    assert "update: row by row, as NoteSerializer has its own update()" in text
    assert "row by row" not in info(with_notes(Signing, bulk=True))


def test_links_that_go_through_the_manager(info):
    tags = SlugRelatedField("name", many=True, queryset=m.Tag.objects.all())

    with receiving(m2m_changed, m.Recipe.tags.through):
        text = info(nested(m.Recipe, tags=tags))

    assert "tags: many testapp.Tag, links only" in text
    assert "named by: name" in text
    assert "links: through the related manager, as its relation has an m2m_changed" in text


def test_a_public_id(info):
    relations = {"tags": Relation(lookup_field="name")}

    assert "named by: name\n" in info(
        nested(m.Recipe, tags=many(m.Tag, "name"), relations=relations)
    )


def test_a_recursive_tree_ends(info):
    text = info(nested(m.Category, "name", children=RecursiveSerializer(many=True)))

    assert text.endswith("    repeats CategorySerializer\n")


def test_a_plain_serializer_counts_only_under_our_viewset(info):
    serializer = plain(m.Recipe, notes=many(m.Note, "text"))

    assert info(serializer) == "No nested serializer is routed.\n"
    assert "notes: many testapp.Note" in info(serializer, NestedModelViewSet)


def test_a_serializer_that_needs_a_request(info):
    class ForStaff(with_notes()):
        def get_fields(self):
            return super().get_fields() if self.context["request"].user.is_staff else {}

    assert "cannot be built without a request: AttributeError" in info(ForStaff)


def test_the_test_site_whole_and_by_name():
    everything, surveys = run(), run("SurveyViewSet")

    assert "cannot be built" not in everything
    assert surveys.startswith("SurveySerializer")
    assert surveys in everything
    assert len(surveys) < len(everything)
    with pytest.raises(CommandError, match=r"is called Nope\. Choices: .*SurveyViewSet"):
        run("Nope")
