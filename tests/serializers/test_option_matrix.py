"""Each option on each kind of relation, in a serializer and a service: it works, or is refused."""

import pytest
from django.core.exceptions import ImproperlyConfigured

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.helpers import as_json, many, nested, one, save, validated
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

#: The parent's model and text field, the relation, and the same for the related row.
KINDS = {
    "key": (m.Recipe, "title", "cookbook", m.Cookbook, "title"),
    "children": (m.Recipe, "title", "notes", m.Note, "text"),
    "optional children": (m.Cookbook, "title", "recipes", m.Recipe, "title"),
    "one-to-one": (m.Chef, "name", "profile", m.Profile, "bio"),
    "many-to-many": (m.Recipe, "title", "tags", m.Tag, "name"),
    "its other side": (m.Tag, "name", "recipes", m.Recipe, "title"),
    "through model": (m.Recipe, "title", "ingredients", m.Ingredient, "name"),
    "generic": (m.Recipe, "title", "comments", m.Comment, "text"),
}
TO_ONE = {"key", "one-to-one"}
#: Each option's value, from the related model and field, with the kinds on which it works.
OPTIONS = {
    "update=False": (lambda model, name: {"update": False}, KINDS),
    "unlink": (
        lambda *_: {"on_remove": "unlink"},
        {*KINDS} - {"children", "one-to-one", "generic"},
    ),
    "delete": (lambda *_: {"on_remove": "delete"}, KINDS),
    "soft_delete": (lambda *_: {"on_remove": "soft_delete"}, ()),
    "keep": (lambda *_: {"on_remove": "keep"}, KINDS),
    "error": (lambda *_: {"on_remove": "error"}, KINDS),
    "cascade_delete": (lambda *_: {"cascade_delete": True}, KINDS),
    "adopt": (lambda *_: {"adopt": True}, KINDS),
    "queryset": (lambda model, _: {"queryset": model.objects.exclude(pk=0)}, KINDS),
    "foreign queryset": (lambda *_: {"queryset": m.Tip.objects.all()}, ()),
    "match_on": (lambda _, name: {"match_on": name}, KINDS),
    "any case": (lambda _, name: {"match_on": f"{name}__iexact"}, KINDS),
    "order by text": (lambda _, name: {"order_field": name}, ()),
    "order on link": (lambda *_: {"order_field": "grams"}, {"through model"}),
    "through_defaults": (lambda *_: {"through_defaults": {"grams": 2}}, {"through model"}),
    "max_items": (lambda *_: {"max_items": 1}, KINDS),
    "eager": (lambda *_: {"eager": False}, KINDS),
    "bulk": (lambda *_: {"bulk": True}, KINDS),
    "row by row": (lambda *_: {"bulk": False}, KINDS),
    "signals": (lambda *_: {"bulk": "signals"}, KINDS),
    "recursive": (lambda *_: {"recursive": True}, ()),
    "lookup_field": (lambda _, name: {"lookup_field": name}, {"many-to-many"}),
    "parent": (lambda *_: {"scope": "parent"}, KINDS),
    "tree": (lambda *_: {"scope": "tree"}, KINDS),
    "any": (lambda *_: {"scope": "any"}, KINDS),
    "merge": (lambda *_: {"patch": "merge"}, KINDS),
}


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep
def test_an_option_works_or_is_refused_by_name(kind, option):
    (parent, own, name, model, text), (given, fits) = KINDS[kind], OPTIONS[option]
    relations, field = {name: Relation(**given(model, text))}, one if kind in TO_ONE else many
    serializer = nested(parent, own, relations=relations, **{name: field(model, text)})
    service = type("Service", (NestedServiceMixin,), {"model": parent, "relations": relations})()
    for number, write in enumerate([lambda data: save(serializer, data), service.create]):
        row = {text: f"row {number}", **({"colour": "red"} if option == "lookup_field" else {})}
        data = {own: f"parent {number}", name: row if kind in TO_ONE else [row]}
        if kind not in fits:
            with pytest.raises(ImproperlyConfigured, match=next(iter(given(model, text)))):
                write(data)
        elif (option, number) != ("lookup_field", 0):  # There an id alone must name a stored row.
            saved = write(data)
            assert model.objects.filter(**{text: row[text]}).count() == 1
            assert not validated(serializer, as_json(serializer(saved).data), saved).plan()
