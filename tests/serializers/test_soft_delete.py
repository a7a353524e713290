"""Rows that are flagged instead of deleted."""

import pytest

from nested_crud import Relation
from tests.factories import LineFactory, OrderFactory, TagFactory, WishFactory
from tests.helpers import (
    MISSING,
    codes,
    column,
    many,
    nested,
    one,
    refuse,
    reply,
    save,
    statements,
    stored,
    writes,
)
from tests.testapp.models import Line, Order, Receipt, Voucher, Wish
from tests.testapp.serializers import OrderSerializer

pytestmark = pytest.mark.django_db


def lines_with(on_remove):
    relations = {"lines": Relation(on_remove=on_remove)}
    return nested(Order, lines=many(Line, "dish"), relations=relations)


@pytest.mark.parametrize("on_remove", ["auto", "soft_delete"])
def test_a_left_out_child_is_flagged_with_its_owned_descendants(on_remove):
    order = OrderFactory()
    kept, left_out = (WishFactory(line__order=order) for _ in range(2))
    data = reply(lines_with(on_remove), {"lines": [{"id": kept.line_id}]}, order)
    assert column(Line, "is_deleted") == [False, True]
    assert column(Wish, "pk", "is_deleted") == [(kept.pk, False), (left_out.pk, True)]
    assert [line["id"] for line in data["lines"]] == [kept.line_id]


def test_delete_overrides_the_flag():
    save(lines_with("delete"), {"lines": []}, WishFactory().line.order)
    assert (Line.objects.count(), Wish.objects.count()) == (0, 0)


def test_junction_rows_of_a_flagged_child_stay():
    line, tag = LineFactory(), TagFactory()
    line.tags.add(tag)
    save(OrderSerializer, {"lines": []}, line.order)
    assert stored(line).is_deleted
    assert column(stored(line).tags, "pk") == [tag.pk]


def test_the_junction_row_of_a_flagged_target_stays():
    tag, line = TagFactory(), LineFactory(is_deleted=True)
    tag.lines.add(line)
    assert reply(nested(type(tag), lines=many(Line, "dish")), {"lines": []}, tag)["lines"] == []
    assert column(Line.tags.through, "line") == [line.pk]


def test_flagged_rows_are_left_out_of_the_output_at_every_depth():
    line = WishFactory(is_deleted=True).line
    LineFactory(order=line.order, is_deleted=True)
    (shown,) = OrderSerializer(stored(line.order)).data["lines"]
    assert (shown["id"], shown["wishes"]) == (line.pk, [])
    assert nested(Order, "linesIds")(stored(line.order)).data["linesIds"] == [line.pk]


@pytest.mark.parametrize("on_remove", ["auto", "delete", "error"])
def test_flagged_rows_are_not_in_the_current_set(on_remove):
    order = LineFactory(is_deleted=True).order
    with statements() as run:
        save(lines_with(on_remove), {"lines": []}, order)
    assert writes(run) == []


def test_a_flagged_child_is_refused_like_one_that_does_not_exist():
    line = LineFactory(is_deleted=True)
    errors = refuse(OrderSerializer, {"lines": [{"id": line.pk}]}, line.order)
    assert errors == refuse(OrderSerializer, {"lines": [{"id": MISSING}]}, line.order)
    assert codes(errors) == {"lines.0.id": "does_not_exist"}


def test_a_flagged_row_cannot_be_linked():
    serializer = nested(Line, "dish", order=one(Order, "guest"))
    errors = refuse(serializer, {"dish": "Soup", "orderId": OrderFactory(is_deleted=True).pk})
    assert codes(errors) == {"orderId": "does_not_exist"}


@pytest.mark.parametrize("already", [True, False], ids=["flagged", "about to be"])
def test_a_flagged_row_still_holds_its_unique_value(already):
    order = OrderFactory()
    order.vouchers.create(code="FREE", is_deleted=already)
    serializer = nested(Order, vouchers=many(Voucher, "code"))
    errors = refuse(serializer, {"vouchers": [{"code": "FREE"}]}, order)
    assert codes(errors) == {"vouchers.0.code": "unique"}


def test_the_name_of_the_flag_is_a_setting(settings):
    settings.NESTED_CRUD = {"SOFT_DELETE_FIELD": "void"}
    order = LineFactory().order
    order.receipts.create()
    serializer = nested(Order, lines=many(Line, "dish"), receipts=many(Receipt))
    save(serializer, {"lines": [], "receipts": []}, order)
    assert (column(Receipt, "void"), Line.objects.count()) == ([True], 0)
