from django.contrib import admin

from example_project.library.models import Article, Book, Category, Tag
from nested_crud import Relation
from nested_crud.admin import NestedInline, NestedModelAdmin, RelatedInline


class TagInline(RelatedInline):
    relation = "tags"
    options = Relation(match_on="name")


class BookInline(RelatedInline):
    relation = "book"
    inlines = [TagInline]


class SubcategoryInline(NestedInline):
    model = Category
    verbose_name = "subcategory"
    verbose_name_plural = "subcategories"
    inlines = ["self"]


@admin.register(Article)
class ArticleAdmin(NestedModelAdmin):
    list_display = ["title", "book", "category"]
    list_select_related = ["book", "category"]
    search_fields = ["title"]
    autocomplete_fields = ["category"]
    inlines = [BookInline, TagInline]


@admin.register(Book)
class BookAdmin(admin.ModelAdmin):
    search_fields = ["name"]
    autocomplete_fields = ["tags"]


@admin.register(Category)
class CategoryAdmin(NestedModelAdmin):
    list_display = ["name", "parent"]
    list_select_related = ["parent"]
    search_fields = ["name"]
    autocomplete_fields = ["parent"]
    inlines = [SubcategoryInline]


@admin.register(Tag)
class TagAdmin(admin.ModelAdmin):
    search_fields = ["name"]
