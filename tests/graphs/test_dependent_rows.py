"""Rows that depend on each other across a tree, with and without code of the project's own."""

import os
import random
from itertools import pairwise

import pytest
from django.db import transaction
from django.db.models import ProtectedError, Sum
from django.db.models.signals import post_delete, post_save
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import ModelSerializer

from nested_crud import Relation
from nested_crud.viewsets import NestedModelViewSet
from tests.graphs.app.models import Bill, Charge, Page
from tests.graphs.boards import OwnCode, refused
from tests.helpers import bind, call, codes, many, nested, save
from tests.viewsets.support import send, view

pytestmark = pytest.mark.django_db


def bills(page_base=ModelSerializer, charge_base=ModelSerializer):
    charges = many(Charge, "amount", "base", "guard", base=charge_base)
    relations = {
        "pages": Relation(order_field="position"),
        "pages.charges": Relation(order_field="position", scope="tree"),
    }
    pages = many(Page, charges=charges, base=page_base)
    meta = {"version_field": "version"}
    return nested(Bill, "name", "cover", "version", pages=pages, relations=relations, meta=meta)


def stored_bill(pages=2):
    """Each page has two charges."""
    bill = Bill.objects.create(name="old")
    pages = [bill.pages.create(position=at) for at in range(pages)]
    return bill, pages, [page.charges.create(position=at) for page in pages for at in range(2)]


@pytest.fixture
def totals():
    def add_up(instance, **kwargs):
        bill = instance.page.bill
        bill.total = Charge.objects.aggregate(total=Sum("amount"))["total"]
        bill.save()

    for signal in (post_save, post_delete):
        signal.connect(add_up, Charge)
    yield
    for signal in (post_save, post_delete):
        signal.disconnect(add_up, Charge)


@pytest.mark.parametrize("page_base", [ModelSerializer, OwnCode])
@pytest.mark.parametrize("charge_base", [ModelSerializer, OwnCode])
@pytest.mark.parametrize("change", ["edit", "add", "remove", "move"])
def test_a_row_that_saves_its_root_keeps_the_roots_edit(totals, page_base, charge_base, change):
    bill, (one, two), (a, b, c, d) = stored_bill()
    Charge.objects.update(amount=1)
    first = {"id": one.pk, "charges": [a.pk, b.pk]}
    pages, total = {
        "edit": ([first, {"id": two.pk, "charges": [{"id": c.pk, "amount": 5}, d.pk]}], 8),
        "add": ([first, {"id": two.pk, "charges": [c.pk, d.pk, {"amount": 5}]}], 9),
        "remove": ([first, {"id": two.pk, "charges": [c.pk]}], 3),
        "move": ([{"id": one.pk, "charges": [a.pk, b.pk, c.pk]}], 3),
    }[change]

    call(bills(page_base, charge_base), "patch", bill, {"name": "new", "pages": pages})

    assert Bill.objects.values_list("name", "version", "total").get() == ("new", 2, total)


@pytest.mark.parametrize("base", [ModelSerializer, OwnCode])
@pytest.mark.parametrize("dependant", ["root", "edited row"])
def test_a_removal_may_not_take_along_what_the_request_saves(base, dependant):
    _, (page,), (a, b) = stored_bill(pages=1)
    if dependant == "root":
        Bill.objects.update(cover=a)
    else:
        Charge.objects.filter(pk=b.pk).update(base=a)
    data = {"pages": [{"id": page.pk, "charges": [{"id": b.pk, "amount": 5}]}]}

    assert "still_linked" in str(refused(bills(base, base), data, Bill.objects.get(), partial=True))


def test_a_removal_takes_along_a_row_that_is_merely_listed():
    bill, (page,), (a, b) = stored_bill(pages=1)
    Charge.objects.filter(pk=b.pk).update(base=a)

    save(bills(), {"pages": [{"id": page.pk, "charges": [b.pk]}]}, bill, partial=True)

    assert not Charge.objects.exists()


def rearranged(chance, pages, charges):
    """A payload that drops, moves, edits and adds rows."""
    kept = [{"id": page.pk, "charges": []} for page in pages if chance.random() < 0.8]
    kept += [{"charges": []}] if not kept or chance.random() < 0.2 else []
    homes = {page.get("id"): page for page in kept}
    for charge in charges:
        home = homes.get(charge.page_id) if chance.random() < 0.8 else chance.choice(kept)
        if home is not None and chance.random() < 0.8:
            home["charges"].append({"id": charge.pk, "base": None, "guard": None})
    for page in kept:
        page["charges"] += [{"amount": 7}] if chance.random() < 0.2 else []
    for rows in (kept, *(page["charges"] for page in kept)):
        if chance.random() < 0.4:
            chance.shuffle(rows)
    return {"pages": kept}


def outcome(serializer, data):
    """The live rows after the write, which is then undone. Or else the refusal."""
    known = set(Charge.objects.values_list("pk", flat=True))
    with transaction.atomic():
        try:
            bound = bind(serializer, data, Bill.objects.get(), partial=True)
            bound.is_valid(raise_exception=True)
            bound.save()
        except ValidationError as error:
            return str(error)
        charges = Charge.objects.filter(is_gone=False).order_by("page__position", "position")
        rows = [
            (row.page.position, row.position, row.pk in known and row.pk, row.base_id, row.guard_id)
            for row in charges
        ]
        transaction.set_rollback(True)
    return rows


@pytest.mark.parametrize("is_soft", [False, True], ids=["deleted", "soft-deleted"])
@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", "12"))))
@pytest.mark.sweep
def test_own_code_that_only_calls_super_changes_nothing(seed, is_soft, settings):
    settings.NESTED_CRUD = {"SOFT_DELETE_FIELD": "is_gone" if is_soft else None}
    chance, (_, pages, charges) = random.Random(seed), stored_bill(pages=3)
    for key in ("base", "guard"):
        one, other = chance.sample(charges, 2)
        Charge.objects.filter(pk=one.pk).update(**{key: other})
    data = rearranged(chance, pages, charges)

    expected = outcome(bills(), data)

    for bases in [(OwnCode, OwnCode), (OwnCode, ModelSerializer), (ModelSerializer, OwnCode)]:
        assert outcome(bills(*bases), data) == expected, (bases, data)


@pytest.mark.not_on_path("own-models", reason="An own delete() has the last word.")
@pytest.mark.parametrize("query", ["", "dry_run=true"], ids=["for real", "dry run"])
@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize("is_root", [True, False], ids=["as root", "as child"])
def test_a_row_that_protects_what_its_own_deletion_takes_along_stays(query, depth, is_root):
    bill, (page, _), charges = stored_bill()
    first = charges[0]
    for above, below in pairwise(charges[: depth + 1]):
        Charge.objects.filter(pk=below.pk).update(base=above)
    Charge.objects.filter(pk=first.pk).update(guard=charges[depth])
    with pytest.raises(ProtectedError):
        Charge.objects.get(pk=first.pk).delete()

    if is_root:
        model, serializer, request = Charge, nested(Charge, "amount"), ("delete", first)
    else:
        data = {"pages": {"upsert": [{"id": page.pk, "charges": {"remove": [first.pk]}}]}}
        model, serializer, request = Bill, bills(), ("patch", bill, data)
    route = view(NestedModelViewSet, queryset=model.objects.all(), serializer_class=serializer)
    response = send(route, *request, query=query)

    assert response.status_code == 400
    assert list(codes(response.data).values()) == ["protected"]
    assert Charge.objects.count() == 4
