from rest_framework.test import APIRequestFactory

from tests.helpers import many, nested
from tests.testapp import models as m

RecipeSerializer = nested(m.Recipe, "title", notes=many(m.Note, "text"))

_LIST = {"get": "list", "post": "create"}
_DETAIL = {"get": "retrieve", "put": "update", "patch": "partial_update", "delete": "destroy"}


def view(*bases, **attributes):
    """A view of recipes, unless the attributes say otherwise."""
    defaults = {"queryset": m.Recipe.objects.all(), "serializer_class": RecipeSerializer}
    return type("View", bases, {**defaults, **attributes})


def send(view_class, method, row=None, data=None, *, query="", action=None):
    """One request, routed as a router would: only to the actions that the view has."""
    actions = {method: action} if action else _DETAIL if row else _LIST
    actions = {verb: name for verb, name in actions.items() if hasattr(view_class, name)}
    request = getattr(APIRequestFactory(), method)(f"/?{query}", data)
    kwargs = {"pk": str(row.pk)} if row else {}
    return view_class.as_view(actions)(request, **kwargs).render()
