from django.db.models import QuerySet
from rest_framework.viewsets import ModelViewSet

from example_project.library.models import Article, Book, Category, Tag
from example_project.library.serializers import (
    ArticleSerializer,
    BookSerializer,
    CategoryTreeSerializer,
    TagSerializer,
)
from example_project.openapi import samples
from nested_crud.viewsets import NestedModelViewSet


@samples(
    pk=Article.sample_id("maps"),
    create={"title": "On whales", "book": {"name": "Moby-Dick"}, "tags": [{"name": "sea"}]},
    update={"title": "Maps in novels", "bookId": str(Book.sample_id("time")), "tags": []},
    patch={"tags": {"upsert": [{"name": "maps"}]}},
)
class ArticleViewSet(NestedModelViewSet):
    """Articles, each written together with its book, its category and its tags."""

    queryset = Article.objects.all()
    serializer_class = ArticleSerializer


@samples(
    pk=Book.sample_id("island"),
    create={"name": "Kidnapped", "tags": [{"name": "classic"}, {"name": "Scotland"}]},
    update={"name": "Treasure Island", "tags": [{"name": "sea"}, {"name": "pirates"}]},
    patch={"tagsIds": [str(Tag.sample_id("classic"))]},
)
class BookViewSet(NestedModelViewSet):
    """Books and their tags. A tag sent without an id is found by its name, or created."""

    queryset = Book.objects.all()
    serializer_class = BookSerializer


@samples(
    pk=Category.sample_id("gothic"),
    create={"name": "Poetry", "children": [{"name": "Verse", "children": [{"name": "Odes"}]}]},
    update={"name": "Gothic", "children": [{"name": "Vampires"}, {"name": "Ghosts"}]},
    patch={"parentId": str(Category.sample_id("adventure"))},
)
class CategoryViewSet(NestedModelViewSet):
    """Category trees of any depth. Send `parentId` to move a branch."""

    queryset = Category.objects.all()
    serializer_class = CategoryTreeSerializer

    def get_queryset(self) -> QuerySet[Category]:
        categories = super().get_queryset()
        return categories.filter(parent=None) if self.action == "list" else categories


@samples(
    pk=Tag.sample_id("review"),
    create={"name": "travel"},
    update={"name": "reviews"},
    patch={"name": "review"},
)
class TagViewSet(ModelViewSet):
    """Tags, shared by articles, books and orders."""

    queryset = Tag.objects.all()
    serializer_class = TagSerializer
