"""djangorestframework-camel-case, django-filter and pagination, on the nested viewset."""

import json

import pytest
from django_filters.rest_framework import DjangoFilterBackend
from djangorestframework_camel_case.parser import CamelCaseJSONParser, CamelCaseMultiPartParser
from djangorestframework_camel_case.render import CamelCaseJSONRenderer
from rest_framework import pagination
from rest_framework.filters import OrderingFilter, SearchFilter
from rest_framework.test import APIRequestFactory

from nested_crud.viewsets import NestedModelViewSet
from tests.ecosystem.app.models import Gallery, Sign, Theme
from tests.helpers import MISSING, column, flatten, many, nested, one, statements

pytestmark = pytest.mark.django_db


class GalleryViewSet(NestedModelViewSet):
    queryset = Gallery.objects.order_by("pk")
    serializer_class = nested(
        Gallery,
        "name",
        "mainThemeId",
        main_theme=one(Theme, "name"),
        side_themes=many(Theme, "name"),
        wall_signs=many(Sign, "short_text"),
    )
    parser_classes = [CamelCaseJSONParser, CamelCaseMultiPartParser]
    renderer_classes = [CamelCaseJSONRenderer]
    filter_backends = [DjangoFilterBackend, SearchFilter, OrderingFilter]
    filterset_fields = ["name", "side_themes", "wall_signs__short_text"]
    search_fields = ["wall_signs__short_text"]
    ordering_fields = ["name"]
    ordering = ["name"]


def send(method, data=None, *, pk=None, query="", format="json", **options):
    actions = {"patch": "partial_update"} if pk else {"get": "list", "post": "create"}
    request = getattr(APIRequestFactory(), method)(f"/?{query}", data, format=format)
    response = GalleryViewSet.as_view(actions, **options)(request, **({"pk": pk} if pk else {}))
    return response.status_code, json.loads(response.render().content)


class TestCamelCase:
    def test_objects_ids_and_changes(self):
        sea, sky = (Theme.objects.create(name=name).pk for name in ("Sea", "Sky"))
        payload = {"mainThemeId": sea, "sideThemesIds": [sky], "wallSigns": [{"shortText": "a"}]}

        status, data = send("post", {"name": "East", **payload})

        assert (status, data["mainThemeId"], data["sideThemes"][0]["name"]) == (201, sea, "Sky")
        changes = {"upsert": [{"shortText": "b"}], "remove": [data["wallSigns"][0]["id"]]}
        _, data = send("patch", {"wallSigns": changes, "mainThemeId": ""}, pk=data["id"])
        assert (column(Sign, "short_text"), data["mainTheme"]) == (["b"], None)

    def test_a_multipart_form(self):
        form = {"name": "East", "mainTheme.name": "Sea", "wallSigns[0]shortText": "a"}

        _, data = send("post", form, format="multipart")

        assert (data["mainTheme"]["name"], data["wallSigns"][0]["shortText"]) == ("Sea", "a")

    def test_errors_are_spelled_as_sent(self):
        payload = {"name": "East", "sideThemesIds": [MISSING], "wallSigns": [{"shortText": ""}]}

        status, data = send("post", payload)

        assert status == 400
        assert {at for at, _ in flatten(data)} == {
            ("sideThemesIds", 0),
            ("wallSigns", 0, "shortText"),
        }

    def test_a_near_miss_is_refused(self):
        status, data = send("post", {"name": "East", "sideThemeIds": []})

        assert (status, list(data)) == (400, ["sideThemeIds"])

    def test_expand_takes_the_spelling_of_the_reply(self):
        assert send("get", query="expand=mainTheme,wall_signs") == (200, [])


class TestListing:
    @pytest.fixture(autouse=True)
    def galleries(self):
        for name in "abcdef":
            signs = [{"shortText": f"sign {name}"}, {"shortText": "exit"}]
            send("post", {"name": name, "mainTheme": {"name": name}, "wallSigns": signs})

    @pytest.mark.parametrize("query", ["name=b", "wall_signs__short_text=sign b", "search=sign+b"])
    def test_a_filter_picks_roots_and_leaves_their_lists_whole(self, query):
        _, data = send("get", query=query)

        assert [(row["name"], len(row["wallSigns"])) for row in data] == [("b", 2)]

    def test_ordering(self):
        assert [row["name"] for row in send("get", query="ordering=-name")[1]] == list("fedcba")

    @pytest.mark.parametrize(
        "base",
        [
            pagination.PageNumberPagination,
            pagination.LimitOffsetPagination,
            pagination.CursorPagination,
        ],
    )
    def test_a_page_costs_the_same_queries_at_any_size(self, base):
        counts = []
        for size in (2, 5):
            pages = type("Pages", (base,), {"page_size": size, "default_limit": size})
            with statements() as run:
                _, data = send("get", pagination_class=pages)
            counts.append(len(run))

            assert [row["mainTheme"]["name"] for row in data["results"]] == list("abcdef"[:size])
        assert counts[0] == counts[1]
