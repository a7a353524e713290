"""Services over the test app."""

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.testapp import models as m


def service(model, relations=None, **attributes):
    namespace = {"model": model, "relations": relations or {}, **attributes}
    return type(f"{model.__name__}Service", (NestedServiceMixin,), namespace)()


class RecipeService(NestedServiceMixin):
    model = m.Recipe
    relations = {
        "cookbook": Relation(),
        "cookbook.publisher": Relation(match_on="name"),
        "tags": Relation(match_on="name"),
        "steps": Relation(order_field="position"),
        "steps.tips": Relation(),
        "notes": Relation(),
        "amounts": Relation(match_on="ingredient"),
        "comments": Relation(),
    }


class OrderService(NestedServiceMixin):
    model = m.Order
    relations = {"lines": Relation(), "lines.wishes": Relation(), "tags": Relation()}


class ArtistService(NestedServiceMixin):
    model = m.Artist
    relations = {
        "albums": Relation(),
        "albums.tracks": Relation(),
        "albums.tracks.genre": Relation(match_on="name"),
    }


class PlaylistService(NestedServiceMixin):
    model = m.Playlist
    relations = {"tracks": Relation(create=False, update=False)}


class BakeService(NestedServiceMixin):
    model = m.Bake
    relations = {"readings": Relation()}
