"""A model's unique rules, in a form that can be judged before anything is written.

A rule with a condition or an expression beyond the simple ones here is left to the database.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.db.models import Deferrable, F, Func, Model, OrderBy, Q, UniqueConstraint, Value
from django.db.models.functions import Lower, Trim, Upper

from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    cache,
    columns_of,
    is_expression,
    is_text,
    key_fields,
    value_field,
)

Values = Mapping[str, Any]
Test = Callable[[Values], bool | None]  # None is SQL's "unknown".

_FUNCTIONS = (Lower, Upper, Trim)
_LOOKUPS: dict[str, Callable[[Any, Any], bool]] = {
    "exact": operator.eq,
    "in": lambda value, among: value in among,
    "gt": operator.gt,
    "gte": operator.ge,
    "lt": operator.lt,
    "lte": operator.le,
}


class _BeyondPythonError(Exception):
    pass


class Term(NamedTuple):
    """One part of a unique key: a column, perhaps inside text functions, the innermost first."""

    field: Field
    functions: tuple[type[Func], ...] = ()

    def around(self, value: Any) -> Any:
        """A column or a value inside this term's functions."""
        for function in self.functions if value is not None else ():
            value = function(value if is_expression(value) else Value(value, self.field))
        return value


@dataclass(frozen=True, eq=False)
class UniqueRule:
    #: The model whose table holds the rule.
    model: ModelClass
    terms: tuple[Term, ...]
    #: Every column that the rule reads.
    fields: tuple[Field, ...]
    constraint: Any = None
    applies: Test | None = None
    is_primary: bool = False

    def key(self, values: Values) -> tuple[Any, ...] | None:
        """What a row with these values occupies, if anything."""
        if self.applies and not self.applies(values):
            return None
        key = tuple([values[term.field.attname] for term in self.terms])
        return None if self.nulls_distinct and None in key else key

    @property
    def nulls_distinct(self) -> bool:
        return self.constraint is None or self.constraint.nulls_distinct is not False


@cache
def rules(model: ModelClass) -> tuple[UniqueRule, ...]:
    """The rules of a model and of the models it inherits from."""
    concrete = model._meta.concrete_model or model
    owners = (concrete, *concrete._meta.get_parent_list())
    return tuple(rule for owner in owners for rule in _rules_of(owner))


@cache
def identifies(model: ModelClass, attnames: frozenset[str]) -> bool:
    """Whether no two rows can agree on these columns."""
    always = (rule for rule in rules(model) if rule.applies is None)
    return any({field.attname for field in rule.fields} <= attnames for rule in always)


@cache
def _rules_of(model: type[Model]) -> tuple[UniqueRule, ...]:
    return () if model._meta.proxy else tuple(_find_rules(model))


def _find_rules(model: ModelClass) -> Iterator[UniqueRule]:
    def plain(fields: tuple[Field, ...], **options: Any) -> UniqueRule:
        return UniqueRule(model, tuple(Term(field) for field in fields), fields, **options)

    if key_fields(model)[0].model is model:
        yield plain(key_fields(model), is_primary=True)
    for field in model._meta.local_concrete_fields:
        if field.unique and not field.primary_key:
            yield plain((field,))
    for names in model._meta.unique_together:
        yield plain(tuple(columns_of(model)[name] for name in names))
    for constraint in model._meta.constraints:
        if isinstance(constraint, UniqueConstraint):
            try:
                yield _constraint_rule(model, constraint)
            except (_BeyondPythonError, KeyError, ValidationError):
                continue


def _constraint_rule(model: ModelClass, constraint: Any) -> UniqueRule:
    parts = [F(name) for name in constraint.fields] or constraint.expressions
    terms = tuple(_term(model, part) for part in parts)
    fields = [term.field for term in terms]
    applies = _test(model, constraint.condition, fields) if constraint.condition else None
    return UniqueRule(model, terms, tuple(dict.fromkeys(fields)), constraint, applies)


def _term(model: ModelClass, expression: Any) -> Term:
    if isinstance(expression, OrderBy):
        return _term(model, expression.expression)
    if isinstance(expression, F):
        return Term(columns_of(model)[expression.name])  # type: ignore[attr-defined]
    if type(expression) not in _FUNCTIONS:
        raise _BeyondPythonError
    inner = _term(model, expression.get_source_expressions()[0])
    return Term(inner.field, (*inner.functions, type(expression)))


def _test(model: ModelClass, condition: Any, fields: list[Field]) -> Test:
    if isinstance(condition, tuple):
        return _comparison(model, condition[0], condition[1], fields)
    if not isinstance(condition, Q) or condition.connector not in (Q.AND, Q.OR):
        raise _BeyondPythonError
    tests = [_test(model, child, fields) for child in condition.children]
    combine = all if condition.connector == Q.AND else any
    # Django negates so that a comparison with NULL, once negated, holds.
    return lambda values: combine(test(values) for test in tests) != condition.negated


def _comparison(model: ModelClass, path: str, wanted: Any, fields: list[Field]) -> Test:
    name, _, lookup = path.partition("__")
    field = columns_of(model)[name]
    fields.append(field)
    if lookup == "isnull" or wanted is None:
        is_null = wanted is None or wanted
        return lambda values: (values[field.attname] is None) == is_null
    is_ordering = lookup not in ("", "exact", "in")
    is_collated = is_text(field) and (is_ordering or value_field(field).db_collation)
    if is_expression(wanted) or is_collated:
        raise _BeyondPythonError
    compare = _LOOKUPS[lookup or "exact"]
    wanted = [field.to_python(one) for one in wanted] if lookup == "in" else field.to_python(wanted)
    return lambda values: (value := values[field.attname]) is not None and compare(value, wanted)


def exclusions(model: ModelClass) -> list[Any]:
    """The exclusion constraints, known by an attribute since importing them needs psycopg."""
    owners = (model, *model._meta.get_parent_list())
    return [one for its in owners for one in its._meta.constraints if hasattr(one, "index_type")]


def is_deferred(constraint: object) -> bool:
    return getattr(constraint, "deferrable", None) is Deferrable.DEFERRED


def own_error_message(field: Field, code: str) -> Any:
    """The text that the model gives for this error, if it gives one."""
    return field.deconstruct()[3].get("error_messages", {}).get(code)
