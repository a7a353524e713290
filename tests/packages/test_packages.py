"""Each package's model meets the zoo's scenes, and then what is peculiar to that package."""

import pytest
from cachalot.settings import cachalot_settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import translation
from djmoney.money import Money
from hashid_field.rest import HashidSerializerCharField
from rest_framework.serializers import ModelSerializer
from taggit.models import Tag

from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer
from tests.helpers import column, many, nested, plain, reply, save, stored
from tests.packages.pets import models as pets
from tests.zoo.app.models.base import Keeper
from tests.zoo.app.models.fields import Plain
from tests.zoo.app.models.links import Toy
from tests.zoo.suite import suite_for

pytestmark = pytest.mark.django_db

TestPackages = suite_for("pets")


@pytest.fixture
def keeper():
    return Keeper.objects.create(name="keeper")


def test_a_stale_price_is_not_written_and_an_edited_one_is():
    serializer = nested(pets.Priced, "name")
    row = stored(pets.Priced.objects.create(price=Money(5, "USD")))
    assert row.price == Money(5, "USD")
    pets.Priced.objects.update(price=Money(900, "JPY"))
    assert stored(save(serializer, {"name": "a"}, row)).price == Money(900, "JPY")
    row.price = Money(900, "EUR")
    assert stored(save(serializer, {"name": "b"}, row)).price == Money(900, "EUR")


def test_a_price_follows_its_currency_though_the_amount_is_sent_as_shown():
    row = stored(pets.Priced.objects.create(price=Money(5, "USD")))
    save(nested(pets.Priced, "price"), {"price": "5.00", "price_currency": "EUR"}, row)
    assert stored(row).price == Money(5, "EUR")
    save(
        nested(pets.Priced, "price", "price_currency"),
        {"price": "5.00", "price_currency": "JPY"},
        row,
    )
    assert stored(row).price == Money(5, "JPY")


@pytest.mark.parametrize("motto", ["Hallo", "Hello"], ids=["new", "as the base column"])
def test_the_active_languages_column_is_written(keeper, motto):
    ours, drfs = (pets.Translated.objects.create(keeper=keeper, motto="Hello") for _ in "ab")
    serializer = nested(Keeper, translated_set=many(pets.Translated, "motto"))
    with translation.override("de"):
        save(serializer, {"translated_set": {"upsert": [{"id": ours.pk, "motto": motto}]}}, keeper)
        save(plain(pets.Translated, "motto"), {"motto": motto}, drfs)
    assert column(pets.Translated, "motto_en", "motto_de") == [("Hello", motto)] * 2


def test_a_transition_of_a_protected_field_is_saved(keeper):
    class Hatching(ModelSerializer):
        def update(self, instance, validated_data):
            instance.hatch()
            return super().update(instance, validated_data)

    root, child = (pets.Staged.objects.create(keeper=keeper) for _ in "ab")
    base = type("Base", (Hatching, NestedModelSerializer), {})
    save(plain(pets.Staged, "name", base=base), {"name": "root"}, root)
    serializer = nested(Keeper, staged_set=plain(pets.Staged, "name", base=Hatching)(many=True))
    save(serializer, {"staged_set": [root.pk, {"id": child.pk, "name": "child"}]}, keeper)
    assert column(pets.Staged, "stage") == ["chick", "chick"]


def test_tags_are_nested_by_name(keeper):
    Tag.objects.create(name="old")
    child = many(pets.Tagged, tags=many(Tag, "name"))
    relations = {"tagged_set.tags": Relation(match_on="name")}
    serializer = nested(Keeper, tagged_set=child, relations=relations)
    rows = [{"tags": [{"name": "old"}, {"name": "new"}]}, {"tags": [{"name": "new"}]}]
    save(serializer, {"tagged_set": rows}, keeper)
    names = [sorted(row.tags.names()) for row in pets.Tagged.objects.order_by("pk")]
    assert (names, Tag.objects.count()) == ([["new", "old"], ["new"]], 2)
    save(serializer, {"tagged_set": []}, keeper)
    assert not pets.Tagged.tags.through.objects.exists()


def test_a_sorted_relation_keeps_the_order_that_was_sent():
    a, b, c = (Toy.objects.create(name=name).pk for name in "abc")
    serializer = nested(pets.Shelf, "sorted_toys")
    shelf = save(serializer, {"sorted_toys": [a, b, c]})
    assert reply(serializer, {"sorted_toys": [c, a, b]}, shelf)["sorted_toys"] == [c, a, b]
    assert column(stored(shelf).sorted_toys, "pk") == [c, a, b]


def test_an_ordered_model_ends_in_the_order_that_was_sent(keeper):
    _, b, c, d = (keeper.ordered_set.create(name="abcd"[n], position=n).pk for n in range(4))
    relations = {"ordered_set": Relation(order_field="position")}
    serializer = nested(Keeper, ordered_set=many(pets.Ordered), relations=relations)
    save(serializer, {"ordered_set": [d, b, c]}, keeper)
    assert column(pets.Ordered, "name", "position") == [("d", 0), ("b", 1), ("c", 2)]


def test_a_reply_with_hashed_keys_can_be_sent_back(keeper):
    key = HashidSerializerCharField(source_field="pets.Hashed.id", read_only=True)
    serializer = nested(Keeper, hashed_set=many(pets.Hashed, "name", id=key))
    shown = reply(serializer, {"hashed_set": [{"name": "a"}, {"name": "b"}]}, keeper)
    assert reply(serializer, shown, keeper) == shown


def test_a_replaced_file_is_cleaned_up(keeper, django_capture_on_commit_callbacks):
    row = keeper.pictured_set.create(picture=ContentFile(b"old", "old.txt"))
    data = {"pictured_set": [{"id": row.pk, "picture": ContentFile(b"new", "new.txt")}]}
    serializer = nested(Keeper, pictured_set=many(pets.Pictured, "picture"))(keeper, data=data)
    assert serializer.is_valid(), serializer.errors
    with django_capture_on_commit_callbacks(execute=True):
        serializer.save()
    assert not default_storage.exists(row.picture.name)
    assert stored(row).picture.read() == b"new"


def test_a_query_cache_that_ignores_raw_sql_stays_fresh(keeper, settings, request):
    settings.CACHALOT_INVALIDATE_RAW = False
    cachalot_settings.load()
    request.addfinalizer(cachalot_settings.unload)
    serializer = nested(Keeper, plain_set=many(Plain, "name"))
    assert column(Plain, "name") == []
    shown = reply(serializer, {"plain_set": [{"name": "a"}, {"name": "a"}]}, keeper)
    assert column(Plain, "name") == ["a", "a"]
    save(serializer, {"plain_set": [row | {"name": "b"} for row in shown["plain_set"]]}, keeper)
    assert column(Plain, "name") == ["b", "b"]
