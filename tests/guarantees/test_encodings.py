"""A JSON body in any encoding is read rightly, or refused with the cause."""

import json

import pytest
from rest_framework.test import APIRequestFactory
from rest_framework.viewsets import ModelViewSet

from nested_crud.parsers import NestedJSONParser
from tests.guarantees.app.models import Booth, Fair
from tests.guarantees.support import FairSerializer, named, send
from tests.helpers import codes, column

pytestmark = pytest.mark.django_db

TEXT = json.dumps({"name": "Fête", "booths": named("Crêpes €2")}, ensure_ascii=False)
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def post(body, charset=None):
    header = f"application/json; charset={charset}" if charset else "application/json"
    return send(FairSerializer, "post", data=body, content_type=header)


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "byte-order mark"])
@pytest.mark.parametrize("charset", [None, "utf-8"])
def test_unicode_is_recognised(encoding, mark, charset):
    assert post((mark + TEXT).encode(encoding), charset).status_code == 201
    assert column(Booth, "fair__name", "name") == [("Fête", "Crêpes €2")]


def test_a_declared_code_page_is_followed():
    assert post(TEXT.encode("cp1252"), "windows-1252").status_code == 201
    assert column(Booth, "fair__name", "name") == [("Fête", "Crêpes €2")]


def test_an_undeclared_code_page_is_not_guessed():
    response = post(TEXT.encode("cp1252"))
    assert (response.status_code, Fair.objects.count()) == (400, 0)
    assert "not valid utf-8 at byte 11" in response.data["detail"]
    assert "charset=" in response.data["detail"]


def test_any_view_can_use_the_parser():
    view = ModelViewSet.as_view(
        {"post": "create"}, serializer_class=FairSerializer, parser_classes=[NestedJSONParser]
    )
    view(APIRequestFactory().post("/", TEXT.encode("utf-16"), content_type="application/json"))
    assert column(Fair, "name") == ["Fête"]


@pytest.mark.parametrize(
    ("booth", "place"),
    [
        ({"name": "\ud800"}, "name"),
        ({"name": "x", "kind": "\ud800"}, "kind"),
        ({"name": "x", "details": {"a": ["\udc00"]}}, "details.a.0"),
        ({"name": "x", "details": {"\udc00": 1}}, "details.non_field_errors"),
    ],
)
def test_half_a_character_is_refused_at_its_place(booth, place):
    response = send(FairSerializer, "post", data={"name": "x", "booths": [booth]})
    assert codes(response.data) == {f"booths.0.{place}": "surrogate_characters_not_allowed"}


def test_an_escaped_pair_is_one_character():
    assert post(rb'{"name": "\ud83c\udfaa"}').status_code == 201
    assert column(Fair, "name") == ["\N{CIRCUS TENT}"]
