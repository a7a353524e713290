"""A view that changes its base to ours answers as it did under DRF's."""

import pytest
from rest_framework.fields import SerializerMethodField
from rest_framework.mixins import DestroyModelMixin
from rest_framework.response import Response
from rest_framework.viewsets import GenericViewSet, ModelViewSet, ReadOnlyModelViewSet

from nested_crud import Relation
from nested_crud.viewsets import NestedModelViewSet, NestedModelViewSetMixin
from tests import factories as f
from tests.helpers import column, many, nested, plain, stored
from tests.testapp import models as m
from tests.viewsets.support import RecipeSerializer, send, view

pytestmark = pytest.mark.django_db

either = pytest.mark.parametrize("base", [ModelViewSet, NestedModelViewSet])


@pytest.mark.parametrize("query", ["", "dry_run=true"])
@pytest.mark.parametrize("method", ["post", "put", "patch", "delete"])
def test_a_read_only_viewset_stays_read_only(method, query):
    own = view(NestedModelViewSetMixin, ReadOnlyModelViewSet)
    row = None if method == "post" else f.RecipeFactory()
    assert send(own, method, row, {"title": "Soup"}, query=query).status_code == 405


@either
def test_a_list_sent_to_a_custom_action_is_a_400(base):
    def check(self, request):
        serializer = self.get_serializer(data=request.data)
        serializer.is_valid(raise_exception=True)
        return Response(serializer.validated_data["title"])

    response = send(view(base, check=check), "post", data=[{"title": "Soup"}], action="check")
    assert response.status_code == 400


def needs_a_row(self):
    return {} if self.instance.pk else None


@either
@pytest.mark.parametrize(
    "choose",
    [
        lambda self: {"create": RecipeSerializer}[self.action],
        lambda self: None,
        lambda self: plain(m.Tag, "name"),
        lambda self: type("Own", (RecipeSerializer,), {"get_fields": needs_a_row}),
    ],
    ids=["KeyError", "None", "another model", "needs a row"],
)
def test_an_action_needs_no_serializer(base, choose):
    def title(self, request, pk):
        return Response(self.get_object().title)

    own = view(base, get_serializer_class=choose, retrieve=title, title=title)
    recipe = f.RecipeFactory(title="Soup")
    assert send(own, "get", recipe).data == send(own, "get", recipe, action="title").data == "Soup"
    assert (send(own, "delete", recipe).status_code, stored(recipe)) == (204, None)


class Logging(DestroyModelMixin):
    def perform_destroy(self, instance):
        m.Tag.objects.create(name="deleted")
        super().perform_destroy(instance)


@pytest.mark.parametrize(
    "bases",
    [
        (Logging, NestedModelViewSet),
        (NestedModelViewSet, Logging),
        (NestedModelViewSetMixin, Logging, GenericViewSet),
        (Logging, GenericViewSet, NestedModelViewSetMixin),
    ],
)
def test_another_bases_perform_destroy_runs_and_reaches_ours(bases):
    own = view(*bases, queryset=m.Order.objects.all(), serializer_class=nested(m.Order))
    assert send(own, "delete", f.OrderFactory()).status_code == 204
    assert (column(m.Tag, "name"), column(m.Order, "is_deleted")) == (["deleted"], [True])


class TestAnotherExpand:
    class Expanding(RecipeSerializer):
        def get_fields(self):
            fields = super().get_fields()
            if self.context["request"].query_params.get("expand") == "all":
                fields["loud"] = SerializerMethodField()
            return fields

        def get_loud(self, recipe):
            return recipe.title.upper()

    @either
    @pytest.mark.parametrize("method", ["get", "patch"])
    def test_a_serializer_may_read_it(self, base, method):
        own, row = view(base, serializer_class=self.Expanding), f.RecipeFactory(title="Soup")
        assert send(own, method, row, query="expand=all").data["loud"] == "SOUP"

    @either
    def test_a_view_may_read_it(self, base):
        def choose(self):
            return RecipeSerializer if "expand" in self.request.query_params else plain(m.Recipe)

        own = view(base, get_serializer_class=choose)
        assert send(own, "get", f.RecipeFactory(), query="expand=1").data["notes"] == []

    def test_a_lazy_relation_makes_it_ours(self):
        lazy = nested(m.Recipe, notes=many(m.Note), relations={"notes": Relation(eager=False)})
        own = view(NestedModelViewSet, get_serializer_class=lambda self: lazy)
        assert send(own, "get", query="expand=note").status_code == 400
