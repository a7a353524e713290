from django.db.models import QuerySet
from nested_crud.viewsets import NestedModelViewSet
from rest_framework.viewsets import ModelViewSet

from example_project.library.models import Article, Book, Category, Tag
from example_project.library.serializers import (
    ArticleSerializer,
    BookSerializer,
    CategoryTreeSerializer,
    TagSerializer,
)


class ArticleViewSet(NestedModelViewSet):
    """Articles, each written together with its book, its category and its tags."""

    queryset = Article.objects.all()
    serializer_class = ArticleSerializer


class BookViewSet(NestedModelViewSet):
    """Books and their tags. A tag sent without an id is found by its name, or created."""

    queryset = Book.objects.all()
    serializer_class = BookSerializer


class CategoryViewSet(NestedModelViewSet):
    """Category trees of any depth. Send `parentId` to move a branch."""

    queryset = Category.objects.all()
    serializer_class = CategoryTreeSerializer

    def get_queryset(self) -> QuerySet[Category]:
        categories = super().get_queryset()
        return categories.filter(parent=None) if self.action == "list" else categories


class TagViewSet(ModelViewSet):
    """Tags, shared by articles, books and orders."""

    queryset = Tag.objects.all()
    serializer_class = TagSerializer
