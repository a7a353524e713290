"""Lists, objects and JSON fields that stand for no relation: nothing that is sent gets lost."""

from urllib.parse import quote

import pytest
from django.http import QueryDict
from rest_framework import serializers as s

from tests.clients.app.models import Market, Stall, Town, Ware
from tests.helpers import bind, codes, column, many, nested, plain, save

pytestmark = pytest.mark.django_db


class Place(s.Serializer):
    city = s.CharField()
    is_big = s.BooleanField(required=False)
    sizes = s.ListField(child=s.IntegerField(), required=False)


class OwnPlace(Place):
    def to_internal_value(self, data):
        return super().to_internal_value(data)


class Words(s.ListField):
    child = s.IntegerField()

    def to_internal_value(self, data):
        return [len(text) for text in data]


class Pair(s.Field):
    def get_value(self, dictionary):
        if hasattr(dictionary, "getlist"):
            return [dictionary.get(f"{self.field_name}.{key}") for key in "ab"]
        return super().get_value(dictionary)

    def to_internal_value(self, data):
        return data


def numbers(**options):
    return s.ListField(child=s.IntegerField(), **options)


def read(field, query, *, nest):
    """The field's validated value or its error codes, on the root or on a row under it."""
    query = "&".join(f"extra_data{part}" for part in query.split("&"))
    if nest:
        serializer = nested(Market, stalls=many(Stall, extra_data=field))
        query = query.replace("extra_data", "stalls[0][extra_data]")
    else:
        serializer = nested(Market, extra_data=field)
    bound = bind(serializer, QueryDict(quote(query, "&=")))
    if not bound.is_valid():
        return set(codes(bound.errors).values())
    return (bound.validated_data["stalls"][0] if nest else bound.validated_data)["extra_data"]


LYON = {"city": "Lyon", "is_big": True, "sizes": [1, 2]}


@pytest.mark.parametrize("nest", [False, True])
@pytest.mark.parametrize(
    ("field", "query", "value"),
    [
        (numbers(), ".0=1&.1=2", [1, 2]),
        (numbers(), "=[1,2]", [1, 2]),
        (numbers(), "[]=", []),
        (numbers(allow_null=True), "=", None),
        (numbers(allow_null=True), "[]=", []),
        (numbers(), "[a]=1", {"not_a_list"}),
        (s.ListField(child=s.CharField()), '{}=["a"]', ["a"]),
        (s.ListField(child=numbers()), "[0][0]=1&[0][1]=2&[1][]=3", [[1, 2], [3]]),
        (s.ListField(child=s.DictField()), "[0].a=1&[0].b=2", [{"a": "1", "b": "2"}]),
        (s.ListField(), "[0][a]=1", {"invalid"}),
        (s.DictField(), '={"a":1}', {"a": 1}),
        (s.DictField(), "=text", {"not_a_dict"}),
        (s.DictField(), "[0]=a", {"0": "a"}),
        (s.DictField(), "[a][b]=1", {"invalid"}),
        (s.DictField(), "[a][]=1&[a][]=2", {"invalid"}),
        (s.DictField(child=numbers()), "[a][]=1&[a][]=2", {"a": [1, 2]}),
        (Place(), "[city]=Lyon&[is_big]=1&[sizes][]=1&[sizes][]=2", LYON),
        (Place(), '={"city":"Lyon","is_big":true,"sizes":[1,2]}', LYON),
        (Place(), '={"is_big":true,"sizes":[1,2]}&[city]=Lyon', LYON),
        (Place(allow_null=True), "=", None),
        (Place(), "[0][city]=Lyon", {"invalid"}),
        (OwnPlace(), "[city]=Lyon&[is_big]=1&[sizes][]=1&[sizes][]=2", LYON),
        (Place(many=True), ".0.city=Lyon&.0.is_big=1&.0.sizes.0=1&.0.sizes.1=2", [LYON]),
        (Place(many=True), '={"city":"A"},{"city":"B"}', [{"city": "A"}, {"city": "B"}]),
        (Place(many=True), "[][city]=Lyon", {"not_a_list"}),
        (s.JSONField(), "[a]=1", {"invalid"}),
        (s.JSONField(), "[]=1&[]=2", {"invalid"}),
        (s.JSONField(), "=[object Object]", {"invalid"}),
        (s.JSONField(allow_null=True), "=", None),
        (s.CharField(required=False), "[a]=1", {"invalid"}),
        (Pair(), "[a]=1&[b]=2", ["1", "2"]),
    ],
)
def test_a_value_is_read_or_refused(field, query, value, nest):
    assert read(field, query, nest=nest) == value


@pytest.mark.parametrize("nest", [False, True])
@pytest.mark.parametrize(
    ("field", "query"),
    [
        (s.CharField(allow_null=True), "=null"),
        (s.CharField(allow_null=True), "="),
        (s.CharField(allow_null=True, allow_blank=True), "="),
        (s.CharField(), '={"a":1}'),
        (s.CharField(), "=a&=b"),
        (s.ChoiceField(["null"], allow_null=True), "=null"),
        (s.MultipleChoiceField(choices=["a", "b"]), "=a&=b"),
        (s.ListField(child=s.CharField()), '=["a"]'),
        (s.ListField(child=s.CharField()), "=a,b"),
        (s.ListField(child=s.CharField(allow_blank=True)), "="),
        (s.ListField(child=s.JSONField()), "[0]=1&[1]=a"),
        (numbers(), "=1&=2"),
        (Words(), "=[1,2]"),
        (s.DictField(), "="),
        (s.JSONField(), '={"a":[1]}'),
        (s.JSONField(binary=True), '={"a":[1]}'),
        (Place(), ".city=Lyon&.sizes=1"),
        (Place(many=True), "[0]city=Lyon&[1]city=Nice"),
    ],
)
def test_what_drf_can_read_is_read_as_in_drf(field, query, nest):
    form = QueryDict(quote("&".join(f"extra_data{part}" for part in query.split("&")), "&="))
    stock = plain(Market, extra_data=field)(data=form)
    assert stock.is_valid()
    assert read(field, query, nest=nest) == stock.validated_data["extra_data"]


def test_a_checkbox_in_a_plain_object_is_unticked_on_a_new_row_of_a_patch():
    market = Market.objects.create(name="Spring")
    serializer = nested(Market, stalls=many(Stall, extra_data=Place()))
    query = f"stalls[0]id={market.stalls.create().pk}&stalls[0]extra_data.city=A"
    save(serializer, QueryDict(f"{query}&stalls[1]extra_data.city=B"), market)
    assert column(Stall, "extra_data") == [{"city": "A"}, {"city": "B", "is_big": False}]


def test_a_dot_stays_in_the_key_of_a_dict_field():
    assert read(s.DictField(), ".a.b=1", nest=False) == {"a.b": "1"}


@pytest.mark.parametrize("query", ["town[][name]=A", "town[0][name]=A", "town.0.name=A"])
def test_one_row_is_not_a_list(query):
    serializer = bind(nested(Market, town=plain(Town, "post_code")()), QueryDict(query))
    assert not serializer.is_valid()
    assert codes(serializer.errors) == {"town": "invalid"}


def test_an_unreadable_value_is_refused_on_a_stored_row_and_beside_other_errors():
    market = Market.objects.create(name="Spring")
    query = f"name=&stalls[0][id]={market.stalls.create().pk}&stalls[0][extra_data][a]=1&x=1"
    serializer = nested(Market, "name", stalls=many(Stall, "extra_data"))
    bound = bind(serializer, QueryDict(f"{query}&stalls[0][unknown]=1"), market)
    assert not bound.is_valid()
    assert codes(bound.errors) == {"name": "blank", "stalls.0.extra_data": "invalid"}


@pytest.mark.parametrize(
    "query",
    [
        "more[stalls][0][name]=Jam&more[stalls][0][wares][0][name]=Fig",
        "more.stalls.0.name=Jam&more.stalls.0.wares.0.name=Fig",
        'more={"stalls":[{"name":"Jam","wares":[{"name":"Fig"}]}]}',
        'more[stalls]=[{"name":"Jam"}]&more[stalls][0][wares][0][name]=Fig',
    ],
)
def test_relations_in_a_group(query):
    group = plain(Market, stalls=many(Stall, "name", wares=many(Ware, "name")))
    save(nested(Market, more=group(source="*")), QueryDict(query))
    assert column(Ware, "stall__name", "name") == [("Jam", "Fig")]
