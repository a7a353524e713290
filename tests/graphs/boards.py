"""Serializers for boards, and a stored one."""

from rest_framework.exceptions import ValidationError
from rest_framework.serializers import ModelSerializer

from tests.graphs.app.models import Board, Card, Lane
from tests.helpers import bind, codes, many, nested, plain, snapshot


class OwnCode(ModelSerializer):
    def create(self, validated_data):
        return super().create(validated_data)

    def update(self, instance, validated_data):
        return super().update(instance, validated_data)


def boards(*card_fields, relations=None, card_base=ModelSerializer, lane_base=None, **declared):
    """Boards with lanes with cards, which have these fields."""
    cards = plain(Card, "name", *card_fields, base=card_base, **declared)(many=True, required=False)
    lanes = many(Lane, "name", cards=cards, base=lane_base or ModelSerializer)
    return nested(Board, "name", "first", lanes=lanes, relations=relations)


def board(**lanes):
    """A stored board: ``board(todo="ab")`` has a lane with two cards."""
    row = Board.objects.create(name="Plan")
    for name, cards in lanes.items():
        lane = row.lanes.create(name=name)
        for card in cards:
            lane.cards.create(name=card)
    return row


def card(name):
    return Card.objects.get(name=name)


def lane(name):
    return Lane.objects.get(name=name)


def in_lane(name, cards):
    """A PATCH that sends these cards for one lane, and leaves the others alone."""
    return {"lanes": {"upsert": [{"id": lane(name).pk, "cards": cards}]}}


def with_cards(*cards, **values):
    return {"name": "Plan", "lanes": [{"name": "todo", "cards": list(cards)}], **values}


def everything():
    return snapshot("graphs")


def refusal(serializer_class, data, instance=None, **kwargs):
    """The errors of a payload that must be refused and must leave nothing behind."""
    before, serializer = everything(), bind(serializer_class, data, instance, **kwargs)
    try:
        serializer.is_valid(raise_exception=True)
        serializer.save()
    except ValidationError as error:
        assert everything() == before
        return error.detail
    raise AssertionError("The payload was accepted.")


def refused(*args, **kwargs):
    return codes(refusal(*args, **kwargs))
