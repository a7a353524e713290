from decimal import Decimal
from typing import Any

from django.apps import apps
from django.contrib.auth.models import User
from django.core.management.base import BaseCommand
from django.db import transaction

from example_project.library.models import Article, Book, Category
from example_project.samples import sample
from example_project.shop.models import Note, Order, OrderItem, Product


class Command(BaseCommand):
    help = "Add sample data and the superuser demo (password demo). Existing rows are left alone."

    @transaction.atomic
    def handle(self, *args: Any, **options: Any) -> None:
        user = User.objects.filter(username="demo").first()
        if user is None:
            user = User.objects.create_superuser("demo", password="demo")
        seed_library()
        seed_shop(user)
        if apps.is_installed("example_project.survey"):
            from example_project.survey.seed import seed_surveys

            seed_surveys()
        self.stdout.write("The sample data is in place.")


def seed_library() -> None:
    fiction = sample(Category, "fiction", name="Fiction")
    adventure = sample(Category, "adventure", name="Adventure", parent=fiction)
    voyages = sample(Category, "voyages", name="Sea voyages", parent=adventure)
    gothic = sample(Category, "gothic", name="Gothic", parent=fiction)
    essays = sample(Category, "essays", name="Essays")

    island = sample(Book, "island", name="Treasure Island", tags=("classic", "sea"))
    dracula = sample(Book, "dracula", name="Dracula", tags=("classic",))
    sample(Book, "time", name="The Time Machine", tags=("classic", "science"))

    sample(Article, "maps", title="Maps in novels", book=island, category=voyages, tags=("sea",))
    sample(
        Article, "letters", title="Told in letters", book=dracula, category=gothic, tags=("review",)
    )
    sample(Article, "rereading", title="On rereading", category=essays)


def seed_shop(user: User) -> None:
    notebook = product("NOTEBOOK", "Notebook", "4.50")
    pencil = product("PENCIL", "Pencil", "0.80")
    product("BOOKMARK", "Bookmark", "1.20")
    product("LAMP", "Reading lamp", "24.00")

    order = sample(
        Order, "room", customer="Reading room", created_by=user, updated_by=user, tags=("urgent",)
    )
    notebooks = sample(OrderItem, "notebooks", order=order, product=notebook, quantity=10)
    sample(OrderItem, "pencils", order=order, product=pencil, quantity=24, position=1)
    sample(Note, "ruled", item=notebooks, text="Ruled, not squared.")


def product(sku: str, name: str, price: str) -> Product:
    found = Product.objects.filter(sku=sku).first()
    return found or sample(Product, sku, sku=sku, name=name, price=Decimal(price))
