"""The serializer that the clients' bodies are sent to, and ways to see what it has stored."""

import uuid

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db.models import FileField

from tests.clients.app.models import Market, Photo, Porter, Stall, Topic, Town, Ware
from tests.helpers import many, models_in, nested, one

MarketSerializer = nested(
    Market,
    "name",
    "poster",
    "table_count",
    "is_free",
    "closes_on",
    "extra_data",
    town=one(Town, "name", "post_code"),
    topics=many(Topic, "name"),
    porters=many(Porter, "name"),
    stalls=many(
        Stall,
        "name",
        "sign",
        "table_count",
        "is_lit",
        "extra_data",
        "home_town",
        wares=many(Ware, "name", "unit_price"),
    ),
    photos=many(Photo, "image", "caption"),
)


def upload(text):
    return SimpleUploadedFile(f"{uuid.uuid4()}.txt", text.encode())


def blob(text, name="blob"):
    """A browser names a Blob "blob"."""
    return SimpleUploadedFile(name, text.encode(), "application/json")


def contents(files):
    return [file.read().decode() if file else None for file in files]


def tables():
    """Every row of this app. A file is given by its content, and a key by its row's position."""
    rows = {model: list(model._base_manager.order_by("pk")) for model in models_in("clients")}

    def value(row, field):
        stored = getattr(row, field.name)
        if field.related_model in rows:
            return stored and [other.pk for other in rows[field.related_model]].index(stored.pk)
        return contents([stored])[0] if isinstance(field, FileField) else stored

    return {
        model.__name__: [
            {one.name: value(row, one) for one in model._meta.fields if not one.primary_key}
            for row in its
        ]
        for model, its in rows.items()
    }
