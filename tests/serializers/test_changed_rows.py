"""Only what changed is written, and what is written says when and by whom."""

from datetime import datetime, timezone

import pytest
from django.contrib.auth.models import AnonymousUser
from rest_framework.serializers import IntegerField, PrimaryKeyRelatedField

from tests.factories import LineFactory, OrderFactory, TagFactory, UserFactory, full_recipe
from tests.helpers import (
    as_json,
    column,
    context_for,
    many,
    nested,
    save,
    statements,
    stored,
    touching,
    validated,
    writes,
)
from tests.testapp.models import Line, Order, Tag
from tests.testapp.serializers import OrderSerializer, RecipeSerializer

pytestmark = pytest.mark.django_db

LONG_AGO = datetime(2001, 1, 1, tzinfo=timezone.utc)


@pytest.fixture
def user():
    return UserFactory()


@pytest.fixture
def order():
    order = OrderFactory(created_by=UserFactory())
    LineFactory.create_batch(2, order=order, created_by=order.created_by)
    for model in (Order, Line):
        model.objects.update(created=LONG_AGO, modified=LONG_AGO)
    return stored(order)


def stamps(model):
    """For each row, whether ``modified`` moved and who is said to have moved it."""
    return [(at > LONG_AGO, by) for at, by in column(model, "modified", "updated_by")]


@pytest.mark.parametrize("partial", [True, False], ids=["PATCH", "PUT"])
def test_sending_back_the_output_writes_nothing(partial):
    recipe = full_recipe()
    data = as_json(RecipeSerializer(recipe).data)
    with statements() as run:
        save(RecipeSerializer, data, recipe, partial=partial)
    assert writes(run) == []


def test_an_unchanged_tree_gets_no_stamps(order, user):
    save(OrderSerializer, as_json(OrderSerializer(order).data), order, context=context_for(user))
    assert stamps(Order) + stamps(Line) == [(False, None)] * 3


def test_only_the_changed_child_and_the_root_are_stamped(order, user):
    data = as_json(OrderSerializer(order).data)
    data["lines"][1]["quantity"] = 5
    save(OrderSerializer, data, order, context=context_for(user))
    assert stamps(Line) == [(False, None), (True, user.pk)]
    assert stamps(Order) == [(True, user.pk)]
    for model in (Order, Line):
        assert set(column(model, "created", "created_by")) == {(LONG_AGO, order.created_by_id)}


def test_a_change_at_any_depth_stamps_the_root(order, user):
    lines = {"upsert": [{"id": order.lines.first().pk, "wishes": [{"text": "No salt"}]}]}
    save(OrderSerializer, {"lines": lines}, order, context=context_for(user))
    assert stamps(Order) == [(True, user.pk)]


def test_a_new_link_stamps_the_root_and_does_not_write_the_target(order, user):
    data = {"tagsIds": [TagFactory().pk]}
    with statements() as run:
        save(OrderSerializer, data, order, context=context_for(user))
    assert stamps(Order) == [(True, user.pk)]
    assert touching(writes(run), Tag) == []


def test_a_soft_deletion_is_stamped(order, user):
    save(OrderSerializer, {"lines": []}, order, context=context_for(user))
    assert stamps(Order) + stamps(Line) == [(True, user.pk)] * 3


def test_new_rows_record_their_author(user):
    data = {"guest": "Guest", "lines": [{"dish": "Soup"}]}
    save(OrderSerializer, data, context=context_for(user))
    for model in (Order, Line):
        assert column(model, "created_by", "updated_by") == [(user.pk, user.pk)]
        assert model.objects.get().created > LONG_AGO


@pytest.mark.parametrize("anonymous", [True, False], ids=["anonymous", "no request"])
def test_without_a_user_nobody_is_recorded(anonymous):
    context = context_for(AnonymousUser()) if anonymous else {}
    save(OrderSerializer, {"guest": "Guest", "lines": [{"dish": "Soup"}]}, context=context)
    assert column(Line, "created_by", "order__updated_by") == [(None, None)]


def test_the_payload_cannot_name_the_author(user):
    author = PrimaryKeyRelatedField(queryset=type(user).objects.all())
    serializer = nested(Order, "guest", lines=many(Line, "dish", created_by=author))
    data = {"guest": "Guest", "lines": [{"dish": "Soup", "created_by": UserFactory().pk}]}
    save(serializer, data, context=context_for(user))
    assert column(Line, "created_by") == [user.pk]


def test_the_names_of_the_audit_fields_are_settings(settings, user):
    settings.NESTED_CRUD = {"CREATED_BY_FIELD": "author"}
    save(OrderSerializer, {"guest": "Guest"}, context=context_for(user))
    assert column(Order, "created_by", "updated_by") == [(None, user.pk)]


@pytest.mark.parametrize("early", [True, False], ids=["before is_valid", "after is_valid"])
def test_an_attribute_set_by_the_caller_is_saved(order, user, early):
    if early:
        order.guest = "Set by hand"
    serializer = validated(OrderSerializer, {}, order, context=context_for(user))
    if not early:
        order.guest = "Set by hand"
    serializer.save()
    assert stored(order).guest == "Set by hand"
    assert stamps(Order) == [(True, user.pk)]


def test_values_are_compared_as_the_model_holds_them(order):
    class AsText(IntegerField):
        def to_internal_value(self, data):
            return str(data)

    serializer = nested(Order, lines=many(Line, quantity=AsText()))
    data = {"lines": [{"id": line.pk, "quantity": 1} for line in order.lines.all()]}
    with statements() as run:
        save(serializer, data, order)
    assert writes(run) == []
