from django.contrib import admin

from example_project.shop.models import Note, Order, OrderItem, Product
from nested_crud import Relation
from nested_crud.admin import NestedInline, NestedModelAdmin


@admin.register(Product)
class ProductAdmin(admin.ModelAdmin):
    list_display = ["name", "sku", "price"]
    search_fields = ["name", "sku"]


class NoteInline(NestedInline):
    model = Note
    tabular = True


class OrderItemInline(NestedInline):
    model = OrderItem
    options = Relation(order_field="position")
    fields = [("product", "quantity")]
    autocomplete_fields = ["product"]
    inlines = [NoteInline]


@admin.register(Order)
class OrderAdmin(NestedModelAdmin):
    list_display = ["customer", "version", "modified"]
    search_fields = ["customer"]
    fieldsets = [
        (None, {"fields": ["customer", "tags"]}),
        (
            "Audit",
            {
                "classes": ["collapse"],
                "fields": ["version", ("created", "created_by"), ("modified", "updated_by")],
            },
        ),
    ]
    autocomplete_fields = ["tags"]
    readonly_fields = ["version", "created", "created_by", "modified", "updated_by"]
    version_field = "version"
    save_as = True
    inlines = [OrderItemInline]


@admin.register(OrderItem)
class OrderItemAdmin(NestedModelAdmin):
    list_display = ["product", "quantity", "order"]
    autocomplete_fields = ["order", "product"]
    readonly_fields = ["modified", "updated_by"]
    inlines = [NoteInline]
