from rest_framework.serializers import ModelSerializer

from example_project.library.models import Article, Book, Category, Tag
from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer, RecursiveSerializer


class TagSerializer(ModelSerializer):
    class Meta:
        model = Tag
        fields = ["id", "name"]


class CategorySerializer(ModelSerializer):
    class Meta:
        model = Category
        fields = ["id", "name"]


class CategoryTreeSerializer(NestedModelSerializer):
    children = RecursiveSerializer(many=True, required=False)

    class Meta:
        model = Category
        fields = ["id", "name", "parentId", "children"]


class BookSerializer(NestedModelSerializer):
    tags = TagSerializer(many=True, required=False)

    class Meta:
        model = Book
        fields = ["id", "name", "tags"]
        relations = {"tags": Relation(match_on="name", update=True)}


class ArticleSerializer(NestedModelSerializer):
    book = BookSerializer(required=False, allow_null=True)
    category = CategorySerializer(required=False, allow_null=True)
    tags = TagSerializer(many=True, required=False)

    class Meta:
        model = Article
        fields = ["id", "title", "book", "bookId", "category", "tags"]
        # Whoever writes an article here may also edit the rows that other articles share.
        relations = {
            "book": Relation(update=True),
            "category": Relation(update=True),
            "tags": Relation(match_on="name", update=True),
        }
