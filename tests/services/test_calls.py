import datetime
import uuid
from decimal import Decimal

import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth.models import User
from django.core.exceptions import ImproperlyConfigured
from django.http import JsonResponse
from django.test import AsyncClient
from django.urls import path
from rest_framework.exceptions import NotFound, PermissionDenied, ValidationError

from example_project.shop import models as shop
from nested_crud import Relation
from nested_crud.exceptions import Conflict
from nested_crud.services import NestedServiceMixin
from tests.helpers import MISSING, codes, column, plain, snapshot, statements, stored, writes
from tests.services.declared import OrderService, RecipeService, service
from tests.testapp import models as m

orders, recipes = OrderService(), RecipeService()


@pytest.fixture
def order():
    lines = [{"dish": "soup", "wishes": [{"text": "hot"}]}, {"dish": "pie"}]
    return orders.create({"guest": "A", "lines": lines, "tags": [{"name": "vip"}]})


def refused(call, *args, **kwargs):
    before = snapshot()
    with pytest.raises(ValidationError) as raised:
        call(*args, **kwargs)
    assert snapshot() == before
    return codes(raised.value.detail)


def test_create_returns_the_written_relations_loaded(order):
    with statements() as run:
        soup, pie = order.lines.all()
        assert [wish.text for wish in soup.wishes.all()] == ["hot"]
        assert list(pie.wishes.all()) == []
        assert [tag.name for tag in order.tags.all()] == ["vip"]
    assert run == []


def test_update_edits_adds_soft_deletes_and_signs(order):
    user = User.objects.create(username="cook")
    soup, _pie = order.lines.all()
    lines = [{"id": soup.pk, "quantity": 2}, {"dish": "tea"}]
    result = orders.update(order.pk, {"guest": "B", "lines": lines, "tagsIds": []}, user=user)
    assert [line.dish for line in result.lines.all()] == ["soup", "tea"]
    assert column(m.Line, "dish", "quantity", "is_deleted", "updated_by") == [
        ("soup", 2, False, user.pk),
        ("pie", 1, True, user.pk),
        ("tea", 1, False, user.pk),
    ]
    assert column(m.Order, "guest", "updated_by", "tags") == [("B", user.pk, None)]


def test_an_update_of_plain_fields_loads_no_relation(order):
    with statements() as run:
        orders.update(order.pk, {"guest": "B"})
    assert [sql for sql in run if "testapp_line" in sql or "tag" in sql] == []
    assert stored(order).guest == "B"


def test_unchanged_links_cost_no_write(order):
    with statements() as run:
        orders.update(order.pk, {"tagsIds": [tag.pk for tag in order.tags.all()]})
    assert writes(run) == []


def test_an_upsert_does_not_load_the_other_rows(order):
    result = orders.update(order.pk, {"lines": {"upsert": [{"dish": "tea"}]}})
    with statements() as run:
        assert len(result.lines.all()) == 3
    assert len(run) == 1


@pytest.mark.parametrize("call", ["update", "get", "delete", "plan"])
@pytest.mark.parametrize("why", ["missing", "malformed", "soft-deleted", "out of scope"])
def test_a_root_that_is_not_there(order, call, why):
    scoped = service(m.Order, get_queryset=lambda _, user: m.Order.objects.exclude(guest="hidden"))
    m.Order.objects.update(is_deleted=why == "soft-deleted")
    m.Order.objects.update(guest="hidden" if why == "out of scope" else "A")
    pk = {"missing": MISSING, "malformed": "x"}.get(why, order.pk)
    arguments = {"update": (pk, {}), "plan": ({}, pk)}.get(call, (pk,))
    with pytest.raises(NotFound):
        getattr(scoped, call)(*arguments)


def test_python_values_are_taken():
    product = shop.Product.objects.create(sku="a", name="A", price=1)
    data = {
        "customer": "A",
        "items": [
            {"product": product},
            {"productId": product.pk},
            {"product": {"sku": "b", "name": "B", "price": Decimal("2.50")}},
            {"product": shop.Product(sku="c", name="C", price=Decimal(3))},
        ],
    }
    order = service(shop.Order, {"items": Relation(), "items.product": Relation()}).create(data)
    assert sorted(item.product.price for item in order.items.all()) == [1, 1, Decimal("2.5"), 3]
    assert isinstance(order.pk, uuid.UUID)
    joined = datetime.datetime(2020, 1, 2, tzinfo=datetime.timezone.utc)
    user = service(User).create({"username": "cook", "password": "!", "date_joined": joined})
    assert stored(user).date_joined == joined


@pytest.mark.parametrize("key", ["cookbook", "cookbookId", "cookbook_id"])
def test_a_key_that_is_not_declared_is_set_by_id(key):
    book = m.Cookbook.objects.create(title="Winter")
    assert service(m.Recipe).create({"title": "Soup", key: book.pk}).cookbook == book
    assert service(m.Recipe).create({"title": "Soup", key: book}).cookbook == book
    assert list(refused(service(m.Recipe).create, {"title": "Soup", key: {"title": "N"}})) == [key]


def test_unknown_keys_are_refused_at_any_depth():
    data = {"guest": "A", "gest": 1, "vouchers": [], "lines": [{"dish": "a", "size": 2}]}
    assert refused(orders.create, data) == dict.fromkeys(
        ["gest", "vouchers", "lines.0.size"], "unknown_key"
    )


def test_known_read_only_keys_are_ignored():
    user = User.objects.create(username="cook")
    fixed = {"created": "2000-01-01", "is_deleted": True, "created_by": user.pk}
    order = orders.create({"guest": "A", "lines": [{"dish": "a", "orderId": 5, **fixed}], **fixed})
    assert column(m.Line, "order", "is_deleted", "created_by") == [(order.pk, False, None)]
    assert order.created.year > 2000


def test_clean_runs_on_nested_rows():
    address = {"street": "a", "city": "b", "postcode": "x"}
    chefs = service(m.Chef, {"address": Relation()})
    errors = refused(chefs.create, {"name": "A", "address": address})
    assert errors == {"address.postcode": "digits"}


def test_without_persist_relations_references_only_link():
    tag, book = m.Tag.objects.create(name="hot"), m.Cookbook.objects.create(title="Winter")
    data = {
        "title": "Soup",
        "tags": [{"id": tag.pk, "name": "x"}],
        "cookbook": {"id": book.pk, "title": ""},
    }
    recipe = recipes.create(data, persist_relations=False)
    assert column(m.Recipe, "tags__name", "cookbook__title") == [("hot", "Winter")]
    errors = refused(
        recipes.update, recipe.pk, {"tags": [{"name": "hot"}]}, persist_relations=False
    )
    assert errors == {"tags.0.non_field_errors": "id_required"}
    recipes.update(recipe.pk, {"tags": [], "cookbook": None}, persist_relations=False)
    assert column(m.Recipe, "tags", "cookbook") == [(None, None)]


def test_fields_limits_what_is_written():
    notes = service(m.Recipe, {"notes": Relation(fields=["text"])})
    notes.create({"title": "Soup", "notes": [{"text": "a", "source": "b"}]})
    assert column(m.Note, "text", "source") == [("a", "")]


def test_a_recursive_relation_repeats():
    tree = service(m.Category, {"children": Relation(recursive=True)})
    data = {"name": "4"}
    for name in "3210":
        data = {"name": name, "children": [data]}
    node = tree.get(tree.create(data).pk)
    with statements() as run:
        for _ in range(4):
            (node,) = node.children.all()
        assert (node.name, list(node.children.all())) == ("4", [])
    assert run == []


def test_get_loads_eager_and_expanded_relations(order):
    lazy = service(m.Order, {"lines": Relation(), "tags": Relation(eager=False)})
    order.lines.filter(dish="pie").update(is_deleted=True)
    for expand, queries in [((), 1), (["tags"], 0)]:
        found = lazy.get(order.pk, expand=expand)
        with statements() as run:
            assert [line.dish for line in found.lines.all()] == ["soup"]
            assert len(found.tags.all()) == 1
        assert len(run) == queries
    assert refused(lazy.get, order.pk, expand=["tag"]) == {"expand": "invalid"}


def test_plan_writes_nothing(order):
    with statements() as run:
        plan = orders.plan({"lines": [{"dish": "tea"}]}, order.pk)
    assert writes(run) == []
    assert sorted((change.action, change.model.__name__) for change in plan.changes) == [
        ("create", "Line"),
        ("soft_delete", "Line"),
        ("soft_delete", "Line"),
        ("soft_delete", "Wish"),
        ("update", "Order"),
    ]


def test_a_stale_version_conflicts():
    versioned = service(shop.Order, version_field="version")
    order = versioned.create({"customer": "A"})
    assert versioned.update(order.pk, {"customer": "B", "version": 1}).version == 2
    with pytest.raises(Conflict):
        versioned.update(order.pk, {"customer": "C", "version": 1})
    assert stored(order).customer == "B"


def test_the_permission_hook_sees_the_user(order):
    class Guarded(OrderService):
        def has_nested_permission(self, change):
            return change.action != "soft_delete" or self.current_user.is_staff

    guest, staff = User.objects.create(username="a"), User.objects.create(is_staff=True)
    with pytest.raises(PermissionDenied):
        Guarded().update(order.pk, {"lines": []}, user=guest)
    with pytest.raises(PermissionDenied):
        Guarded().delete(order.pk, user=guest)
    assert column(m.Line, "is_deleted") == [False, False]
    Guarded().delete(order.pk, user=staff)
    assert column(m.Line, "is_deleted") == [True, True]


def test_a_relations_queryset_gets_the_user():
    mine = Relation(queryset=lambda context: m.Tag.objects.filter(name=context["user"].username))
    tags = [m.Tag.objects.create(name=name).pk for name in "ab"]
    call, user = service(m.Recipe, {"tags": mine}).create, User(username="a")
    assert refused(call, {"title": "S", "tagsIds": tags}, user=user) == {
        "tagsIds.1": "does_not_exist"
    }


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({}, "serializer_class"),
        ({"model": m.Recipe, "relations": {"nots": Relation()}}, "notes"),
        ({"model": m.Recipe, "relations": {"steps.tips": Relation()}}, "'steps'"),
        ({"model": m.Recipe, "relations": {"notes": True}}, "Relation"),
        ({"model": m.Recipe, "relations": {"notes": Relation(recursive=True)}}, "itself"),
        ({"model": m.Recipe, "relations": {"notes": Relation(fields=["txt"])}}, "text"),
        ({"model": m.Recipe, "version_field": "title"}, "integer"),
        ({"serializer_class": plain(m.Recipe), "relations": {"notes": Relation()}}, "Meta"),
    ],
)
def test_a_wrong_declaration_names_the_class(attributes, words):
    with pytest.raises(ImproperlyConfigured, match=f"Wrong.*{words}"):
        type("Wrong", (NestedServiceMixin,), attributes)().create({"title": "Soup"})


async def life_of_an_order(request):
    order = await orders.acreate({"guest": "A", "lines": [{"dish": "soup"}]})
    await orders.aupdate(order.pk, {"lines": {"upsert": [{"dish": "tea"}]}})
    dishes = [line.dish for line in (await orders.aget(order.pk)).lines.all()]
    await orders.adelete(order.pk)
    return JsonResponse({"dishes": dishes})


urlpatterns = [path("life/", life_of_an_order)]


@pytest.mark.urls(__name__)
def test_the_async_forms_work_in_an_async_view():
    assert async_to_sync(AsyncClient().post)("/life/").json() == {"dishes": ["soup", "tea"]}
    assert column(m.Line, "is_deleted") == [True, True]
