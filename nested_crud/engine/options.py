"""What a user may declare about one relation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, get_args

from django.core.exceptions import ImproperlyConfigured

from nested_crud.conf import setting

if TYPE_CHECKING:
    from django.db.models import Manager, QuerySet

    Rows = QuerySet[Any] | Manager[Any]

OnRemove = Literal["auto", "unlink", "delete", "soft_delete", "keep", "error"]


@dataclass(frozen=True, kw_only=True)
class Relation:
    """Options for one relation. Those not given come from ``NESTED_CRUD["DEFAULTS"]``."""

    create: bool = True
    update: bool = True
    on_remove: OnRemove = "auto"
    cascade_delete: bool = False
    adopt: bool = False
    queryset: Rows | Callable[[Mapping[str, Any]], Rows] | None = None
    match_on: str | Sequence[str] | None = None
    order_field: str | None = None
    through_defaults: Mapping[str, Any] | None = None
    max_items: int | None = None
    eager: bool = True
    bulk: bool | None = None
    fields: Sequence[str] | None = None
    recursive: bool = False

    def __new__(cls, *args: Any, **given: Any) -> Relation:  # noqa: PYI034
        # An option that is spelled out beats the setting, even when it equals the default.
        relation = super().__new__(cls)
        vars(relation)["_given"] = tuple(given)
        return relation

    def __post_init__(self) -> None:
        if self.on_remove not in get_args(OnRemove):
            raise ImproperlyConfigured(
                f"Relation: on_remove={self.on_remove!r} is not valid. "
                f"Choices: {', '.join(get_args(OnRemove))}."
            )
        limit = self.max_items
        if limit is not None and (type(limit) is not int or limit < 0):
            raise ImproperlyConfigured(
                f"Relation: max_items={limit!r} is not valid. Give a whole number from 0, or None."
            )


def given_options(relation: Relation) -> dict[str, Any]:
    return {name: getattr(relation, name) for name in vars(relation)["_given"]}


def relations_below(name: str, relations: Mapping[str, Relation]) -> dict[str, Relation]:
    """The options that dotted paths give to the relations under this one."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): v for key, v in relations.items() if key.startswith(prefix)}


def with_defaults(relation: Relation | None) -> Relation:
    """Fill in the project's defaults."""
    defaults = setting("DEFAULTS")
    if not defaults:
        return relation or _PLAIN
    names = [option.name for option in fields(Relation)]
    if unknown := sorted(set(defaults) - set(names)):
        raise ImproperlyConfigured(
            f'NESTED_CRUD["DEFAULTS"]: {", ".join(unknown)} is not an option of Relation. '
            f"Choices: {', '.join(names)}."
        )
    return Relation(**{**defaults, **given_options(relation or _PLAIN)})


_PLAIN = Relation()
