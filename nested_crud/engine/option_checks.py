"""Whether an option can work on a relation, and what it means for that relation's columns."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from django.core.exceptions import FieldError, ValidationError
from django.db import models
from django.db.models import Manager, Q, QuerySet
from django.db.models.functions import Lower, Upper

from nested_crud.conf import setting
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    columns_of,
    is_text,
    table_of,
    value_field,
)
from nested_crud.engine.schema.constraints import Term, rules
from nested_crud.engine.schema.conventions import soft_delete_field
from nested_crud.engine.sql.querysets import can_filter

_ANY_CASE = "__iexact"
_NUMBERS = (models.IntegerField, models.FloatField, models.DecimalField)


class BadOptionError(Exception):
    """An option cannot work here. The text says what to write."""


class OptionChecks:
    """Each public method is named after an option, and raises `BadOptionError` if it is wrong."""

    def __init__(self, kind: ModelRelation, model: ModelClass) -> None:
        self._kind, self._model = kind, model

    def __call__(self, option: str, value: Any) -> None:
        check: Callable[[Any], object] | None = getattr(self, option, None)
        if check and value is not None:
            check(value)

    def on_remove(self, policy: str) -> None:
        name, needs = self._model.__name__, {}
        if not self._kind.can_unlink:
            needs["unlink"] = f"a nullable key on {name}"
        if not soft_delete_field(self._model):
            needs["soft_delete"] = f"the field {setting('SOFT_DELETE_FIELD')!r} on {name}"
        if policy in needs:
            known = ("auto", "unlink", "delete", "soft_delete", "keep", "error")
            choices = ", ".join(one for one in known if one not in needs)
            raise BadOptionError(
                f'on_remove="{policy}" needs {needs[policy]}. Choices here: {choices}.'
            )

    def queryset(self, rows: Any) -> None:
        if isinstance(rows, Manager) or not callable(rows):
            self.rows(rows)

    def rows(self, rows: Any) -> "QuerySet[Any]":
        """The queryset that the option, or its function, gives."""
        is_rows = isinstance(rows, QuerySet | Manager)
        if not is_rows or table_of(rows.model) is not table_of(self._model):
            raise BadOptionError(
                f"queryset must be a queryset of {self._model.__name__}, or a function of the "
                "context that returns one."
            )
        queryset: QuerySet[Any] = rows.all()
        if not can_filter(queryset):
            raise BadOptionError("queryset must allow further filters: no slice and no union.")
        return queryset

    def limit_choices_to(self, limit: Any) -> None:
        if not callable(limit):
            self.condition(limit)

    def condition(self, limit: Any) -> Q:
        """The condition that the option, or its function, gives."""
        if not isinstance(limit, Mapping | Q):
            raise BadOptionError("the function in limit_choices_to must return a dict or a Q.")
        try:
            condition = limit if isinstance(limit, Q) else Q(**limit)
            self._model._base_manager.filter(condition)
        except (FieldError, ValidationError, TypeError, ValueError) as error:
            name = self._model.__name__
            raise BadOptionError(f"limit_choices_to cannot filter {name}: {error}") from error
        return condition

    def through_defaults(self, values: Mapping[str, Any]) -> None:
        kind = self._kind
        for name in values:
            if kind.through is None:
                raise BadOptionError("through_defaults is for many-to-many relations only.")
            if _column("through_defaults", name, kind.through) in kind.through_keys[0]:
                raise BadOptionError(
                    f"through_defaults names {name!r}, which the link itself sets. Leave it out."
                )

    def order_field(self, name: str) -> Field | None:
        if not name:
            return None
        if not self._kind.many:
            raise BadOptionError("order_field is for relations to many rows only.")
        owners = [*filter(None, [self._kind.through]), self._model]
        field = _column("order_field", name, *owners)
        if not _holds_positions(field):
            fields = (one for owner in owners for one in owner._meta.concrete_fields)
            choices = ", ".join(one.name for one in fields if _holds_positions(one)) or "none"
            raise BadOptionError(
                f"order_field names {name!r}, which cannot hold a position: it is written 0, 1, 2. "
                f"Choices: {choices}. To sort by a field, give it to queryset or Meta.ordering."
            )
        return field

    def match_on(self, names: str | Collection[str]) -> list[Term]:
        """Each column, inside the functions under which it is compared."""
        return list(map(self._term, [names] if isinstance(names, str) and names else names))

    def lookup_field(self, name: str) -> Field | None:
        """None where that is the primary key anyway."""
        field = self._model._meta.pk if name == "pk" else _column("lookup_field", name, self._model)
        if field.primary_key:
            return None
        unique = [term.field for rule in rules(self._model) for term in rule.terms]
        unique = [one for one in unique if not (one.is_relation or one.primary_key)]
        if field not in unique:
            choices = ", ".join(sorted({one.name for one in unique})) or "none"
            raise BadOptionError(
                f"lookup_field names {name!r}, and needs a unique field of "
                f"{self._model.__name__} that is no relation. Choices: {choices}."
            )
        if field.null:
            raise BadOptionError(
                f"lookup_field names {name!r}, which can be null, and no payload could name such "
                "a row. Give every row a value, and take null=True off the field."
            )
        return field

    def _term(self, name: str) -> Term:
        field = _column("match_on", name.removesuffix(_ANY_CASE), self._model)
        terms = (term for rule in rules(self._model) for term in rule.terms if term.field == field)
        if folded := next((one for one in terms if {Lower, Upper} & {*one.functions}), None):
            return folded
        if name.endswith(_ANY_CASE) and (field.is_relation or not is_text(field)):
            raise BadOptionError(
                f"match_on names {name!r}, which is no text. Write {field.name!r}."
            )
        return Term(field, (Upper,) if name.endswith(_ANY_CASE) else ())


def _holds_positions(field: Field) -> bool:
    is_free = not (field.is_relation or field.primary_key or field.generated)
    return is_free and isinstance(value_field(field), _NUMBERS)


def _column(option: str, name: str, *owners: ModelClass) -> Field:
    for model in owners:
        if name in columns_of(model):
            return columns_of(model)[name]
    choices = {field.name for model in owners for field in model._meta.concrete_fields}
    raise BadOptionError(
        f"{option} names {name!r}, which is not a field of "
        f"{' or '.join(model.__name__ for model in owners)}. "
        f"Choices: {', '.join(sorted(choices))}."
    )
