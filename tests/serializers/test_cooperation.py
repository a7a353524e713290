"""A serializer's own bases and fields do what they do under DRF."""

import pytest
from rest_framework.exceptions import PermissionDenied, ValidationError
from rest_framework.serializers import ModelSerializer, SlugRelatedField

from nested_crud.serializers import NestedModelSerializer
from tests.helpers import codes, column, nested, plain, refuse, save
from tests.zoo.app.models.base import Keeper
from tests.zoo.app.models.fields import Plain
from tests.zoo.app.models.links import Chest, Toy

pytestmark = pytest.mark.django_db


class Stamped(ModelSerializer):
    def create(self, validated_data):
        return super().create({**validated_data, "name": f"{validated_data['name']}!"})

    def update(self, instance, validated_data):
        raise PermissionDenied


@pytest.mark.parametrize(
    "bases", [(NestedModelSerializer, Stamped), (Stamped, NestedModelSerializer)]
)
def test_every_base_has_its_turn_wherever_ours_stands(bases):
    base = type("Base", bases, {})
    child = plain(Plain, "name", base=base)(many=True)
    serializer = plain(Keeper, "name", base=base, plain_set=child)
    keeper = save(serializer, {"name": "k", "plain_set": [{"name": "a"}]})
    assert column(Plain, "name", "keeper__name") == [("a!", "k!")]
    with pytest.raises(PermissionDenied):
        save(serializer, {"name": "other"}, keeper)
    rows = [{"id": Plain.objects.get().pk, "name": "other"}]
    with pytest.raises(PermissionDenied):
        save(nested(Keeper, plain_set=child), {"plain_set": rows}, keeper)


def test_a_child_narrows_a_queryset_for_each_row():
    class Narrowing(ModelSerializer):
        def to_internal_value(self, data):
            self.fields["keeper"].queryset = Keeper.objects.filter(name=data["name"])
            return super().to_internal_value(data)

    a, b = (Keeper.objects.create(name=name).pk for name in "ab")
    serializer = nested(Plain, "name", "keeper")
    serializer = type("Both", (Narrowing, serializer), {"Meta": serializer.Meta})
    data = [{"name": "a", "keeper": a}, {"name": "b", "keeper": b}, {"name": "b", "keeper": a}]
    assert codes(refuse(serializer, data, many=True)) == {"2.keeper": "does_not_exist"}


def test_the_validator_of_a_transient_key_runs_beside_its_relation():
    class Refusing(nested(Plain, "keeper", "keeperId")):
        def validate_keeperId(self, value):
            raise ValidationError("No.")

    assert refuse(Refusing, {"keeperId": Keeper.objects.create().pk}) == {"keeperId": ["No."]}


def test_a_field_that_makes_rows_makes_one_for_a_repeated_name():
    class Making(SlugRelatedField):
        def to_internal_value(self, data):
            return self.get_queryset().get_or_create(name=data)[0]

    toys = Making("name", many=True, queryset=Toy.objects.all())
    serializer = nested(Chest, plain=toys)(data={"plain": ["new", "new"]})
    assert serializer.is_valid(), serializer.errors
    assert column(serializer.save().plain, "name") == column(Toy, "name") == ["new"]
