"""A queryset's SELECT with gaps for lists of values, compiled once where it cannot vary.

Building a query costs the ORM several times what the database needs to answer a small one, and
``__in`` treats each value as if it might be an expression.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db.backends.base.base import BaseDatabaseWrapper as Connection
from django.db.models import F, Lookup, QuerySet

from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    Query,
    attnames,
    cache,
    columns,
    overrides,
)
from nested_crud.engine.sql.parameters import Column, among

_GAP = "\x00"
#: A client may choose the order, and must not be able to fill the cache.
_LONGEST_ORDER = 3
_compiled: dict[Any, "Select"] = {}


class _Gap(Lookup):
    """Leaves a mark after its column in the SQL, and its number among the parameters."""

    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        sql, parameters = self.process_lhs(compiler, connection)
        return f"{sql} {_GAP}{self.rhs}{_GAP}", [*parameters, _Place(self.rhs)]


class _Place(int):
    """Stands for the parameters of one gap."""


class Select:
    """Every concrete column of the rows whose `fields` each hold one of some values."""

    def __init__(self, queryset: Query, fields: Sequence[Field], connection: Connection) -> None:
        self.fields = fields
        gaps = [_Gap(F(field.attname), number) for number, field in enumerate(fields)]
        query = queryset.filter(*gaps).values_list(*attnames(queryset.model)).query
        compiler = query.get_compiler(connection=connection)
        sql, self._parameters = compiler.as_sql()
        self._parts = sql.split(_GAP)
        self._columns = [column for column, *_ in compiler.select]

    def run(self, wanted: Sequence[Column], connection: Any) -> list[Column]:
        """The values that were found, a list for each column."""
        gaps = [among(*pair, connection) for pair in zip(self.fields, wanted, strict=True)]
        parts = [*self._parts]
        parts[1::2] = [gaps[int(number)][0] for number in parts[1::2]]
        parameters: list[Any] = []
        for one in self._parameters:
            parameters += gaps[one][1] if type(one) is _Place else (one,)
        with connection.cursor() as cursor:
            cursor.execute("".join(parts), parameters)
            rows = cursor.fetchall()
        return [
            _converted(list(map(itemgetter(index), rows)), column, connection)
            for index, column in enumerate(self._columns)
        ]


def _converted(values: Column, column: Any, connection: Any) -> Column:
    for convert in connection.ops.get_db_converters(column) + column.get_db_converters(connection):
        values = [convert(value, column, connection) for value in values]
    return values


def select_for(queryset: Query, fields: Sequence[Field], connection: Connection) -> Select | None:
    """None if the queryset can hold no row."""
    key = _signature(queryset, fields)
    select = _compiled.get(key)
    if select is None:
        try:
            select = Select(queryset, fields, connection)
        except EmptyResultSet:
            return None
        if key is not None:
            _compiled[key] = select
    return select


def _signature(queryset: Query, fields: Sequence[Field]) -> Any:
    """All that the SQL depends on, for a whole table in the order of its own columns."""
    query: Any = queryset.query
    model = queryset.model
    if query.where or query.alias_map or query.distinct or query.combinator or query.is_sliced:
        return None
    if query.extra_tables or query.extra_order_by or overrides(type(queryset), QuerySet, "_clone"):
        return None
    if not _has_fixed_columns(model):
        return None
    order = query.order_by or (model._meta.ordering if query.default_ordering else ())
    is_plain = all(type(term) is str and _is_column(model, term.lstrip("-")) for term in order)
    if not is_plain or len(order) > _LONGEST_ORDER:
        return None
    return (
        (model, model._meta.db_table, queryset.db, *(field.attname for field in fields)),
        (query.standard_ordering, *order),
        query.select_for_update,
        query.select_for_no_key_update,
        query.select_for_update_nowait,
        query.select_for_update_skip_locked,
        query.select_for_update_of,
    )


@cache
def _has_fixed_columns(model: ModelClass) -> bool:
    """A field of the project's own may select something else from request to request."""
    fields = model._meta.concrete_fields
    hooks = (hook for field in fields for hook in (field.get_col, field.select_format))
    return all(hook.__module__.startswith("django.db.") for hook in hooks)


def _is_column(model: ModelClass, name: str) -> bool:
    field = columns(model).get(name)
    return name == "pk" or (field is not None and name == field.attname)
