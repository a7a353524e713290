import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db.models import Prefetch
from rest_framework.exceptions import NotFound, ValidationError

from nested_crud import Relation
from nested_crud.services import set_related
from tests.helpers import codes, column, snapshot, statements, stored, writes
from tests.services.declared import OrderService, RecipeService, service
from tests.testapp import models as m

recipes = RecipeService()


@pytest.fixture
def soup():
    steps = [{"text": "Chop", "tips": [{"text": "Finely"}]}, {"text": "Boil"}]
    return recipes.create({"title": "Soup", "cookbook": {"title": "Winter"}, "steps": steps})


def test_unsaved_objects_are_inserted_and_get_their_keys():
    recipe = m.Recipe(title="Soup", cookbook=m.Cookbook(title="W", publisher=m.Publisher(name="L")))
    step = m.Step(text="Chop")
    set_related(step, "tips", [m.Tip(text="Finely")])
    set_related(recipe, "steps", [step])
    set_related(recipe, "tags", [m.Tag(name="hot")])
    assert recipes.persist(recipe) is recipe
    assert column(m.Recipe, "cookbook__publisher__name", "steps__tips__text", "tags__name") == [
        ("L", "Finely", "hot")
    ]
    assert (step.recipe, recipe.cookbook_id) == (recipe, recipe.cookbook.pk)
    assert list(recipe.steps.all().filter(text="Chop")) == [step]
    with statements() as run:
        recipes.persist(recipe)
    assert writes(run) == []


@pytest.mark.counts_statements
def test_only_changed_rows_are_updated(soup):
    recipe = recipes.get(soup.pk)
    recipe.steps.all()[0].tips.all()[0].text = "Coarsely"
    m.Cookbook.objects.update(title="Edited meanwhile")
    with statements() as run:
        recipes.persist(recipe)
    assert len(writes(run)) == 1
    assert column(m.Tip, "text", "step__recipe__cookbook__title") == [
        ("Coarsely", "Edited meanwhile")
    ]


def test_relations_that_are_not_loaded_are_left_alone(soup):
    recipe = m.Recipe.objects.get()
    recipe.title = "Broth"
    with statements() as run:
        recipes.persist(recipe)
    assert [sql for sql in run if "testapp_step" in sql or "testapp_cookbook" in sql] == []
    assert column(m.Step, "recipe__title") == ["Broth", "Broth"]


def test_a_prefetched_list_removes_nothing(soup):
    some = Prefetch("steps", m.Step.objects.filter(text="Boil"))
    recipe = m.Recipe.objects.prefetch_related(some).get()
    recipe.steps.all()[0].text = "Simmer"
    recipes.persist(recipe)
    assert column(m.Step, "position", "text") == [(0, "Chop"), (1, "Simmer")]


def test_a_list_that_is_set_is_the_whole_new_set(soup):
    set_related(soup, "steps", [soup.steps.all()[1], m.Step(text="Serve")])
    soup.cookbook = None
    recipes.persist(soup)
    assert column(m.Step, "position", "text", "recipe__cookbook") == [
        (0, "Boil", None),
        (1, "Serve", None),
    ]
    assert [step.position for step in soup.steps.all()] == [0, 1]


@pytest.mark.counts_statements
def test_a_key_does_not_prove_that_the_row_exists():
    festivals, counts = service(m.Festival, {"stalls": Relation()}), []
    for size in (2, 20):
        festival = m.Festival(name="F")
        set_related(festival, "stalls", [m.Stall(name="S") for _ in range(size)])
        with statements() as run:
            festivals.persist(festival)
        counts.append(len(run))
    assert counts[0] == counts[1]
    assert m.Stall.objects.count() == 22


def test_an_object_built_with_a_stored_key_updates_that_row():
    m.Country.objects.create(code="FR", name="Gaul")
    cheese = m.Cheese(name="Brie", country=m.Country(code="FR", name="France"))
    service(m.Cheese, {"country": Relation()}).persist(cheese)
    assert column(m.Country, "name", "cheeses__name") == [("France", "Brie")]


def test_an_unsaved_object_is_matched():
    hot, recipe, tag = (
        m.Tag.objects.create(name="hot", colour="red"),
        m.Recipe(title="S"),
        m.Tag(name="hot"),
    )
    set_related(recipe, "tags", [tag, m.Tag(name="new"), m.Tag(name="new")])
    recipes.persist(recipe)
    assert column(recipe.tags.order_by("name"), "name", "colour") == [("hot", "red"), ("new", "")]
    assert tag.pk == hot.pk


def test_a_graph_may_loop_through_a_back_reference():
    chef = m.Chef(name="A")
    chef.profile = m.Profile(bio="B")
    chef.address = m.Address(street="a", city="b", postcode="1")
    relations = dict.fromkeys(["profile", "profile.chef", "address", "address.chef"], Relation())
    service(m.Chef, relations).persist(chef)
    assert column(m.Chef, "profile__bio", "address__city") == [("B", "b")]


def test_new_rows_may_refer_to_each_other():
    first, second = m.Category(name="a"), m.Category(name="b")
    first.parent, second.parent = second, first
    service(m.Category, {"parent": Relation(recursive=True)}).persist(first)
    assert sorted(column(m.Category, "name", "parent__name")) == [("a", "b"), ("b", "a")]
    assert first.parent.parent is first


def test_a_stored_row_may_not_become_its_own_ancestor():
    top = m.Category.objects.create(name="top")
    top.parent = top.children.create(name="below")
    with pytest.raises(ValidationError, match="ancestor"):
        service(m.Category, {"parent": Relation(recursive=True)}).persist(top)
    assert stored(top).parent is None


def test_errors_stand_at_their_place_and_leave_the_objects_unsaved():
    recipe = m.Recipe(title="Soup", cookbook=m.Cookbook(title="Winter"))
    set_related(recipe, "notes", [m.Note(text="a"), m.Note(text="b" * 101)])
    before = snapshot()
    with pytest.raises(ValidationError) as raised:
        recipes.persist(recipe)
    assert codes(raised.value.detail) == {"notes.1.text": "max_length"}
    assert (snapshot(), recipe.pk, recipe.cookbook.pk) == (before, None, None)


def test_a_failure_while_writing_takes_the_keys_back():
    bake, bakes = m.Bake(name="B"), service(m.Bake, {"loaves": Relation()})
    loaves = [m.Loaf(name="Rye"), m.Loaf(name="Burnt")]
    set_related(bake, "loaves", loaves)
    with pytest.raises(RuntimeError):
        bakes.persist(bake)
    assert (bake.pk, loaves[0].pk, loaves[0].bake_id, bake._state.adding) == (
        None,
        None,
        None,
        True,
    )
    loaves[1].name = "Spelt"
    bakes.persist(bake)
    assert column(m.Loaf, "slug", "bake") == [("rye", bake.pk), ("spelt", bake.pk)]


def test_an_unsaved_object_under_an_undeclared_relation_is_refused():
    with pytest.raises(ValidationError) as raised:
        service(m.Recipe).persist(m.Recipe(title="Soup", cookbook=m.Cookbook(title="W")))
    assert codes(raised.value.detail) == {"cookbook": "unsaved"}


def test_a_list_set_on_an_undeclared_relation_is_refused():
    recipe = m.Recipe(title="Soup")
    set_related(recipe, "notes", [m.Note(text="a")])
    with pytest.raises(ImproperlyConfigured, match=r"Recipe\.notes"):
        service(m.Recipe).persist(recipe)


def test_a_row_deleted_meanwhile_is_not_brought_back():
    order = OrderService().create({"guest": "A", "lines": [{"dish": "soup"}]})
    m.Line.objects.all().delete()
    with pytest.raises(ValidationError, match="does_not_exist"):
        OrderService().persist(order)
    m.Order.objects.all().delete()
    with pytest.raises(NotFound):
        OrderService().persist(order)
    assert not m.Order.objects.exists()


def test_an_old_prefetched_list_does_not_link_again():
    recipe = recipes.create({"title": "Soup", "tags": [{"name": "hot"}]})
    recipes.update(recipe.pk, {"tags": []})
    recipe.title = "Broth"
    recipes.persist(recipe)
    assert column(m.Recipe, "title", "tags") == [("Broth", None)]


def test_a_child_may_be_flagged_and_a_flagged_one_is_passed_over():
    order = OrderService().create({"guest": "A", "lines": [{"dish": "soup"}]})
    order.lines.all()[0].is_deleted = True
    for _ in range(2):
        OrderService().persist(order)
        assert column(m.Line, "is_deleted") == [True]


def test_a_reverse_one_to_one_is_emptied_with_set_related():
    chefs = service(m.Chef, {"profile": Relation()})
    chef = chefs.create({"name": "A", "profile": {"bio": "B"}})
    set_related(chef, "profile", [])
    chefs.persist(chef)
    assert not m.Profile.objects.exists()


def test_a_child_may_be_pointed_at_a_new_parent(soup):
    chop, serve = soup.steps.all()[0], m.Step(text="Serve")
    chop.tips.all()[0].step = serve
    set_related(soup, "steps", [chop, serve])
    recipes.persist(soup)
    assert column(m.Tip, "step__text") == ["Serve"]


@pytest.mark.parametrize("is_stored", [False, True], ids=["new", "stored"])
def test_a_row_that_was_saved_after_it_was_assigned_is_linked(soup, is_stored):
    recipe = soup if is_stored else m.Recipe(title="Stew")
    recipe.cookbook = cookbook = m.Cookbook(title="Summer")
    cookbook.save()
    service(m.Recipe).persist(recipe)
    assert stored(recipe).cookbook == cookbook
