from django.contrib import admin

from example_project.library.models import Article, Book, Category, Tag


@admin.register(Article)
class ArticleAdmin(admin.ModelAdmin):
    list_display = ["title", "book", "category"]
    list_select_related = ["book", "category"]
    search_fields = ["title"]
    autocomplete_fields = ["book", "category", "tags"]


@admin.register(Book)
class BookAdmin(admin.ModelAdmin):
    search_fields = ["name"]
    autocomplete_fields = ["tags"]


@admin.register(Category)
class CategoryAdmin(admin.ModelAdmin):
    list_display = ["name", "parent"]
    list_select_related = ["parent"]
    search_fields = ["name"]
    autocomplete_fields = ["parent"]


@admin.register(Tag)
class TagAdmin(admin.ModelAdmin):
    search_fields = ["name"]
