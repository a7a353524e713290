from rest_framework.viewsets import ModelViewSet

from nested_crud.viewsets import NestedModelViewSet
from tests.testapp import models as m
from tests.testapp import serializers as s


class RecipeViewSet(NestedModelViewSet):
    queryset = m.Recipe.objects.all()
    serializer_class = s.RecipeSerializer


class PlainRecipeViewSet(ModelViewSet):
    queryset = m.Recipe.objects.all()
    serializer_class = s.RecipeSerializer


class NoteViewSet(ModelViewSet):
    queryset = m.Note.objects.all()
    serializer_class = s.NoteSerializer


class CategoryViewSet(NestedModelViewSet):
    queryset = m.Category.objects.filter(parent=None)
    serializer_class = s.CategorySerializer


class OrderViewSet(NestedModelViewSet):
    queryset = m.Order.objects.all()
    serializer_class = s.OrderSerializer


class ArtistViewSet(NestedModelViewSet):
    queryset = m.Artist.objects.all()
    serializer_class = s.ArtistSerializer


class PlaylistViewSet(NestedModelViewSet):
    queryset = m.Playlist.objects.all()
    serializer_class = s.PlaylistSerializer
