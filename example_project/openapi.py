"""Sample requests for Swagger UI. They work as they are on the rows that ``seed`` adds."""

from typing import Any

from drf_spectacular.utils import OpenApiExample, extend_schema, extend_schema_view


def samples(*, pk: Any, create: Any, update: Any, patch: Any, parameter: str = "id") -> Any:
    """Decorate a viewset. `pk` names the row that the samples read and edit."""
    row = OpenApiExample("A sample row", value=str(pk), parameter_only=(parameter, "path"))

    def request(payload: Any, *others: OpenApiExample) -> Any:
        body = OpenApiExample("A sample request", value=payload, request_only=True)
        return extend_schema(examples=[body, *others])

    return extend_schema_view(
        create=request(create),
        retrieve=extend_schema(examples=[row]),
        update=request(update, row),
        partial_update=request(patch, row),
    )
