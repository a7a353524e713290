"""The same order page on two admin sites: ours, and django-nested-admin's if it is installed."""

from django.apps import apps
from django.contrib.admin import AdminSite
from django.urls import path

from benchmarks.app.models import Item, Order, Part, Product
from nested_crud.admin import NestedInline, NestedModelAdmin


def site(name: str, page: type, stacked: type, tabular: type) -> AdminSite:
    class NoteInline(tabular):
        model, fields, extra = Part, ["text"], 0

    class ItemInline(stacked):
        model, fields, extra = Item, ["product", "quantity"], 0
        inlines = [NoteInline]

    made = AdminSite(name)
    made.register(Product)
    made.register(Order, page, fields=["name"], inlines=[ItemInline])
    return made


class TabularInline(NestedInline):
    tabular = True


SITES = [site("ours", NestedModelAdmin, NestedInline, TabularInline)]
if apps.is_installed("nested_admin"):
    import nested_admin as rival

    inlines = (rival.NestedStackedInline, rival.NestedTabularInline)
    SITES.append(site("rival", rival.NestedModelAdmin, *inlines))

urlpatterns = [path(f"{one.name}/", one.urls) for one in SITES]
