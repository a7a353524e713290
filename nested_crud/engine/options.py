"""What a user may declare about one relation."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, cast, get_args

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Q

from nested_crud.conf import setting

if TYPE_CHECKING:
    from django.db.models import Manager, QuerySet

    Rows = QuerySet[Any] | Manager[Any]

OnRemove = Literal["auto", "unlink", "delete", "soft_delete", "keep", "error"]
Scope = Literal["parent", "tree", "any"]
Patch = Literal["replace", "merge"]
UnknownId = Literal["error", "create"]
Condition = Mapping[str, Any] | Q


@dataclass(frozen=True, kw_only=True)
class Relation:
    """Options for one relation. Those not given come from ``NESTED_CRUD["DEFAULTS"]``."""

    create: bool = True
    update: bool | Literal["ignore"] = True
    on_remove: OnRemove = "auto"
    cascade_delete: bool = False
    adopt: bool = False
    queryset: Rows | Callable[[Mapping[str, Any]], Rows] | None = None
    match_on: str | Sequence[str] | None = None
    order_field: str | None = None
    through_defaults: Mapping[str, Any] | None = None
    max_items: int | None = None
    eager: bool = True
    bulk: bool | Literal["signals"] | None = None
    fields: Sequence[str] | None = None
    recursive: bool = False
    lookup_field: str | None = None
    scope: Scope | None = None
    patch: Patch = "replace"
    limit_choices_to: Condition | Callable[[Mapping[str, Any]], Condition] | None = None
    unknown_id: UnknownId = "error"

    def __new__(cls, *args: Any, **given: Any) -> Relation:  # noqa: PYI034
        # An option that is spelled out beats the setting, even when it equals the default.
        relation = super().__new__(cls)
        vars(relation)["_given"] = tuple(given)
        return relation

    def __post_init__(self) -> None:
        for name, value in given_options(self).items():
            is_valid, advice = _RULES[name]
            if not (is_valid(value) or (value is None and getattr(Relation, name) is None)):
                is_query = name in ("queryset", "limit_choices_to")  # Showing one would run it.
                shown = f"<{type(value).__name__}>" if is_query else repr(value)
                raise ImproperlyConfigured(f"Relation: {name}={shown} is not valid. {advice}")
        if self.adopt and self.scope not in (None, "any"):
            raise ImproperlyConfigured(
                f'Relation: adopt=True means scope="any", and scope is {self.scope!r}. '
                "Leave adopt out."
            )


def _one_of(choices: Any) -> tuple[Callable[[Any], bool], str]:
    return get_args(choices).__contains__, f"Choices: {', '.join(get_args(choices))}."


def _is_names(value: object) -> bool:
    is_many = isinstance(value, Collection) and not isinstance(value, Mapping)
    return is_many and all(isinstance(name, str) for name in cast(Collection[object], value))


def _is_rows(value: object) -> bool:
    return hasattr(value, "filter") or (callable(value) and not isinstance(value, type))


_FLAG = ((True, False).__contains__, "Give True or False.")
_NAME = (lambda value: isinstance(value, str), "Give the name of one field.")
_NAMES = (_is_names, "Give the name of a field, or a list of names.")
#: For each option: whether a value is of the right kind, and what to say if it is not.
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    **dict.fromkeys(("create", "cascade_delete", "adopt", "eager", "recursive"), _FLAG),
    "update": ((True, False, "ignore").__contains__, 'Give True, False or "ignore".'),
    "on_remove": _one_of(OnRemove),
    "queryset": (_is_rows, "Give a queryset, or a function of the context that returns one."),
    "match_on": _NAMES,
    "order_field": _NAME,
    "through_defaults": (
        lambda value: isinstance(value, Mapping) and _is_names(list(value)),
        "Give a dict of the through model's field names to values.",
    ),
    "max_items": (
        lambda value: type(value) is int and value >= 0,
        "Give a whole number from 0, or None.",
    ),
    "bulk": (
        lambda value: isinstance(value, bool) or value == "signals",
        'Give True, False, "signals" or None.',
    ),
    "fields": _NAMES,
    "lookup_field": _NAME,
    "scope": _one_of(Scope),
    "patch": _one_of(Patch),
    "limit_choices_to": (
        lambda value: isinstance(value, Mapping | Q) or callable(value),
        "Give a dict, a Q, or a function of the context that returns one.",
    ),
    "unknown_id": _one_of(UnknownId),
}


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
    given, defaults = given_options(relation or _PLAIN), dict(defaults)
    # `adopt` and `scope` say the same thing, so either one beats a default for the other.
    if given.get("scope"):
        defaults.pop("adopt", None)
    elif given.get("adopt") or ("adopt" in given and defaults.get("scope") == "any"):
        defaults.pop("scope", None)
    return Relation(**{**defaults, **given})


_PLAIN = Relation()
