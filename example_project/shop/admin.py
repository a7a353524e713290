from django.contrib import admin

from example_project.shop.models import Note, Order, OrderItem, Product


@admin.register(Product)
class ProductAdmin(admin.ModelAdmin):
    list_display = ["name", "sku", "price"]
    search_fields = ["name", "sku"]


@admin.register(Order)
class OrderAdmin(admin.ModelAdmin):
    list_display = ["customer", "version", "modified", "is_deleted"]
    list_filter = ["is_deleted"]
    search_fields = ["customer"]
    autocomplete_fields = ["tags"]
    readonly_fields = ["version", "created", "created_by", "modified", "updated_by"]


class NoteInline(admin.TabularInline):
    model = Note
    extra = 0
    readonly_fields = ["is_deleted"]


@admin.register(OrderItem)
class OrderItemAdmin(admin.ModelAdmin):
    list_display = ["product", "quantity", "order", "is_deleted"]
    list_filter = ["is_deleted"]
    autocomplete_fields = ["order", "product"]
    readonly_fields = ["modified", "updated_by"]
    inlines = [NoteInline]
