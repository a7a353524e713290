"""Put a serializer behind a viewset."""

from typing import Any

from django.db import transaction
from rest_framework.viewsets import ModelViewSet

_ACTIONS = {"get": "retrieve", "post": "create", "put": "update", "patch": "partial_update"}


class AtomicViewSet(ModelViewSet):
    """Without a transaction, each row would commit."""

    def perform_create(self, serializer: Any) -> None:
        with transaction.atomic():
            serializer.save()

    perform_update = perform_create


def view_of(serializer: Any, base: Any = AtomicViewSet, queryset: Any = None) -> Any:
    queryset = serializer.Meta.model.objects.all() if queryset is None else queryset
    namespace = {"serializer_class": serializer, "queryset": queryset}
    return type("ViewSet", (base,), namespace).as_view(_ACTIONS)
