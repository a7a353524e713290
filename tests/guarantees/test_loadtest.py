"""The load command's audit notices each kind of damage, and its options are bounded."""

import pytest

from example_project.shop.models import Note, Order, OrderItem
from example_project.shop.serializers import OrderSerializer
from loadtest.__main__ import parse
from loadtest.audit import faults
from loadtest.traffic import Outcome, make_products, payload
from tests.helpers import save

pytestmark = pytest.mark.django_db

ACCEPTED = [Outcome(0, 201, 0), Outcome(1, 200, 0)]


@pytest.fixture
def order():
    products = make_products()
    return save(OrderSerializer, payload(1, products), save(OrderSerializer, payload(0, products)))


def test_whole_orders_pass(order):
    assert list(faults([*ACCEPTED, Outcome(2, 409, 0), Outcome(3, None, 0)])) == []


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda: OrderItem.objects.filter(position=3).delete(), "only a part of write 1"),
        (lambda: Note.objects.filter(text="0").first().delete(), "only a part of write 0"),
        (lambda: OrderItem.objects.update(is_deleted=False), "mixes write 0 with write 1"),
        (lambda: Order.objects.update(version=1), "version 1 after 2 writes"),
        (lambda: Order.objects.get().tags.clear(), "other tags"),
    ],
)
def test_damage_is_found(order, damage, fault):
    damage()
    (found,) = faults(ACCEPTED)
    assert fault in found


@pytest.mark.parametrize(
    ("outcome", "fault"),
    [(Outcome(2, 200, 0), "lost"), (Outcome(1, 409, 0), "refused"), (Outcome(2, 500, 0), "500")],
)
def test_a_wrong_answer_is_found(order, outcome, fault):
    (found,) = faults([outcome])
    assert fault in found


@pytest.mark.parametrize(
    ("argument", "reason"),
    [
        ("--requests=100001", "from 50 to 100000"),
        ("--database-url=sqlite://:memory:", "PostgreSQL"),
    ],
)
def test_options_are_bounded(argument, reason, capsys):
    with pytest.raises(SystemExit):
        parse(["--database-url=postgres://127.0.0.1/test", argument])
    assert reason in capsys.readouterr().err
