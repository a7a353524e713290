import pytest
from rest_framework.exceptions import ValidationError

from nested_crud import Relation
from tests.helpers import MISSING, as_batches, codes, column, plain, statements
from tests.services.declared import RecipeService, service
from tests.testapp import models as m

recipes = RecipeService()


def items(count):
    for number in range(count):
        yield {"title": str(number), "notes": [{"text": "a"}], "tags": [{"name": "shared"}]}


def test_it_creates_and_updates():
    soup = recipes.create({"title": "Soup", "notes": [{"text": "old"}]})
    assert recipes.save_many([*items(4), {"id": soup.pk, "notes": []}], batch_size=2) == 5
    assert column(m.Note, "recipe__title") == ["0", "1", "2", "3"]
    assert column(m.Tag, "name") == ["shared"]


def test_it_reads_a_batch_at_a_time():
    written = []

    def watching():
        for item in items(5):
            written.append(m.Recipe.objects.count())
            yield item

    recipes.save_many(watching(), batch_size=2)
    assert written == [0, 0, 2, 2, 4]


@pytest.mark.counts_statements
def test_statements_depend_on_batches():
    m.Tag.objects.create(name="shared")
    counts = []
    for size in (3, 100):
        with statements() as run:
            recipes.save_many(items(size))
        counts.append(len(as_batches(run)))
    assert counts[0] == counts[1]


@pytest.mark.parametrize("batch_size", [1, 3, 1000])
@pytest.mark.parametrize(
    ("bad", "errors"),
    [
        ({"title": "x", "notes": [{"text": "a"}, {}]}, {"7.notes.1.text": "required"}),
        ({"id": MISSING, "title": "x"}, {"7.id": "does_not_exist"}),
        ("text", {"7.non_field_errors": "invalid"}),
        (None, {"7": "null"}),
    ],
)
def test_an_error_names_the_item_and_undoes_all(batch_size, bad, errors):
    with pytest.raises(ValidationError) as raised:
        recipes.save_many([*items(7), bad, *items(2)], batch_size=batch_size)
    assert codes(raised.value.detail) == errors
    assert not m.Recipe.objects.exists()


def test_a_row_that_the_database_refuses_is_named():
    bakes = [{"name": "a", "trays": [{"buns": buns}]} for buns in (1, 2, 25, 3)]
    with pytest.raises(ValidationError) as raised:
        service(m.Bake, {"trays": Relation()}).save_many(bakes)
    assert codes(raised.value.detail) == {"2.trays.0.non_field_errors": "constraint"}


@pytest.mark.parametrize("batch_size", [1, 1000])
def test_an_item_may_build_on_an_earlier_one(batch_size):
    stream = [
        {"code": "FR", "name": "Gaul"},
        {"code": "IT", "name": "Italy"},
        {"code": "FR", "name": "France"},
    ]
    assert service(m.Country).save_many(stream, batch_size=batch_size) == 3
    assert column(m.Country, "code", "name") == [("FR", "France"), ("IT", "Italy")]


def test_a_failing_source_undoes_all():
    def broken():
        yield from items(3)
        raise OSError

    with pytest.raises(OSError):  # noqa: PT011
        recipes.save_many(broken(), batch_size=1)
    assert not m.Recipe.objects.exists()


def test_the_row_limit_holds_for_an_item_and_not_for_the_stream(settings):
    settings.NESTED_CRUD = {"MAX_ROWS": 7}
    assert recipes.save_many(items(20)) == 20
    with pytest.raises(ValidationError) as raised:
        recipes.save_many([*items(2), {"title": "x", "notes": [{"text": "a"}] * 8}])
    assert codes(raised.value.detail) == {"2.notes": "max_rows"}


def test_the_serializers_own_code_runs_for_each_item():
    class Shouting(plain(m.Recipe, "title")):
        def to_internal_value(self, data):
            return super().to_internal_value({key.lower(): value for key, value in data.items()})

        def save(self, **kwargs):
            return super().save(title=self.validated_data["title"].upper())

    soup = m.Recipe.objects.create(title="soup")
    stream = [{"ID": soup.pk, "Title": "broth"}, {"Title": "pie"}]
    service(m.Recipe, serializer_class=Shouting).save_many(stream)
    assert column(m.Recipe, "title") == ["BROTH", "PIE"]
