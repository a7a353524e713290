"""Serializers behind the test routes, declared the way a project would."""

from rest_framework.serializers import ModelSerializer

from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer, RecursiveSerializer
from tests.testapp import models as m


class TagSerializer(ModelSerializer):
    class Meta:
        model = m.Tag
        fields = ["id", "name", "colour"]


class PublisherSerializer(ModelSerializer):
    class Meta:
        model = m.Publisher
        fields = ["id", "name", "city"]


class CookbookSerializer(ModelSerializer):
    publisher = PublisherSerializer(required=False, allow_null=True)

    class Meta:
        model = m.Cookbook
        fields = ["id", "title", "publisher"]


class TipSerializer(ModelSerializer):
    class Meta:
        model = m.Tip
        fields = ["id", "text"]


class StepSerializer(ModelSerializer):
    tips = TipSerializer(many=True, required=False)

    class Meta:
        model = m.Step
        fields = ["id", "position", "text", "tips"]


class NoteSerializer(ModelSerializer):
    class Meta:
        model = m.Note
        fields = ["id", "text", "source"]


class RecipeSerializer(NestedModelSerializer):
    cookbook = CookbookSerializer(required=False, allow_null=True)
    tags = TagSerializer(many=True, required=False)
    steps = StepSerializer(many=True, required=False)
    notes = NoteSerializer(many=True, required=False)

    class Meta:
        model = m.Recipe
        fields = ["id", "title", "cookbook", "tags", "steps", "notes"]


class CategorySerializer(NestedModelSerializer):
    children = RecursiveSerializer(many=True, required=False)

    class Meta:
        model = m.Category
        fields = ["id", "name", "children"]


class WishSerializer(ModelSerializer):
    class Meta:
        model = m.Wish
        fields = ["id", "text"]


class LineSerializer(ModelSerializer):
    wishes = WishSerializer(many=True, required=False)

    class Meta:
        model = m.Line
        fields = ["id", "dish", "quantity", "wishes"]


class OrderSerializer(NestedModelSerializer):
    lines = LineSerializer(many=True, required=False)
    tags = TagSerializer(many=True, required=False)

    class Meta:
        model = m.Order
        fields = ["id", "guest", "lines", "tags"]


class GenreSerializer(ModelSerializer):
    class Meta:
        model = m.Genre
        fields = ["id", "name"]


class TrackSerializer(NestedModelSerializer):
    genre = GenreSerializer()

    class Meta:
        model = m.Track
        fields = ["id", "name", "composer", "milliseconds", "price", "genre"]
        relations = {"genre": Relation(match_on="name")}


class AlbumSerializer(ModelSerializer):
    tracks = TrackSerializer(many=True)

    class Meta:
        model = m.Album
        fields = ["id", "title", "tracks"]


class ArtistSerializer(NestedModelSerializer):
    albums = AlbumSerializer(many=True)

    class Meta:
        model = m.Artist
        fields = ["id", "name", "albums"]


class PlaylistSerializer(NestedModelSerializer):
    class Meta:
        model = m.Playlist
        fields = ["id", "name", "tracksIds"]
