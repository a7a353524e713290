"""Whether two values are equal in a column: in Python if that cannot be wrong, else by asking."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError
from django.db import connections, models
from django.db.models.functions import Upper
from django.db.models.lookups import IExact

from nested_crud.engine.schema.columns import Field, is_text, value_field
from nested_crud.engine.schema.constraints import Term
from nested_crud.engine.schema.values import instant, is_storable
from nested_crud.engine.sql.comparing import first_equals

#: One value for each of some columns.
Values = tuple[Any, ...]


class Equality:
    """Remembers the database's answers, so that equal values keep one key throughout a write."""

    def __init__(self, db: str) -> None:
        self.db = db
        #: For each column that the database judges: every text seen, with the first that equals it.
        self._firsts: dict[Term, dict[Any, Any]] = {}
        self._originals: dict[Term, dict[Any, Any]] = {}

    def keys(self, terms: Sequence[Term], rows: Sequence[Values]) -> list[Values]:
        """For each row a hashable key, which is equal where the database finds the rows equal."""
        if not rows:
            return []
        by_column = zip(terms, zip(*rows, strict=True), strict=True)
        return list(zip(*(self._column(term, values) for term, values in by_column), strict=True))

    def match(
        self,
        rows: Sequence[Any],
        fields: Sequence[Field],
        wanted: Sequence[Values],
        *,
        distinct: bool = False,
    ) -> list[list[Any]]:
        """For each of the wanted values, its rows among those that a query for them returned.

        With `distinct`, they are the keys of stored rows, so no two spellings of them are equal.
        """
        held = [tuple([getattr(row, field.attname) for field in fields]) for row in rows]
        keys = []
        for index, field in enumerate(fields):
            values = [one[index] for one in (*wanted, *held)]
            column = list(map(_converter(field), values))
            asked, found = set(column[: len(wanted)]), set(column[len(wanted) :])
            # A row that nobody asked for shows a collation that the model does not declare.
            if not found <= asked or (found and not distinct and asked - found - {None}):
                column = self._column(Term(field), values, ask=not found <= asked)
            keys.append(column)
        all_keys = list(zip(*keys, strict=True))
        index_of: dict[Values, list[Any]] = {}
        for key, row in zip(all_keys[len(wanted) :], rows, strict=True):
            index_of.setdefault(key, []).append(row)
        return [list(index_of.get(key, ())) for key in all_keys[: len(wanted)]]

    def _column(self, term: Term, values: Sequence[Any], *, ask: bool = False) -> list[Any]:
        keys = list(map(_converter(term.field), values))
        if not (ask or term in self._firsts or term.functions or self._is_collated(term.field)):
            return keys
        originals, firsts = self._originals.setdefault(term, {}), self._firsts.setdefault(term, {})
        for key, value in zip(keys, values, strict=True):
            if isinstance(key, str) and is_storable(key):
                originals.setdefault(key, value)
        if len(originals) > max(len(firsts), 1):
            texts = list(originals)
            found = first_equals(term, list(originals.values()), self.db)
            firsts.update(zip(texts, (texts[index] for index in found), strict=True))
        return [firsts.get(key, key) for key in keys]

    def _is_collated(self, field: Field) -> bool:
        if not is_text(field):
            return False
        connection, typed = connections[self.db], value_field(field)
        is_plain_type = str(typed.db_type(connection)).startswith(("varchar", "text"))
        return connection.vendor == "mysql" or bool(typed.db_collation) or not is_plain_type


def as_looked_up(field: Field) -> Term:
    """The column as ``get()`` compares it: some fields make their exact lookup ignore case."""
    return Term(field, (Upper,) if issubclass(field.get_lookup("exact"), IExact) else ())


def _converter(field: Field) -> Callable[[Any], Any]:
    typed = value_field(field)
    if type(typed).__module__.startswith("django."):
        return _as_is if isinstance(typed, models.IntegerField | models.UUIDField) else _hashable

    def convert(value: Any) -> Any:
        with suppress(TypeError, ValueError, AttributeError, ValidationError):
            return _hashable(typed.get_prep_value(value))
        return _hashable(value)

    return convert


def _as_is(value: Any) -> Any:
    return value


def _hashable(value: Any) -> Any:
    if isinstance(value, dict):
        return frozenset((key, _hashable(item)) for key, item in value.items())
    if isinstance(value, list):
        return tuple(map(_hashable, value))
    return bytes(value) if isinstance(value, memoryview) else instant(value)
