"""Ask the database about values that no row holds yet. The ORM has no SELECT without a table."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Case, Value, When
from django.db.models.sql import Query

from nested_crud.engine.schema.columns import Field

_AT_ONCE = 200


def passing_lookup(
    field: Field, lookup: Sequence[str], operand: Any, values: Sequence[Any], db: str
) -> set[Any]:
    """The values with which a row would pass the filter ``field__lookup=operand``."""
    passing = set()
    for start in range(0, len(values), _AT_ONCE):
        part, query = values[start : start + _AT_ONCE], Query(None)
        for at, value in enumerate(part):
            query.add_annotation(Value(value, field), f"value{at}", select=False)
            test = When(**{"__".join([f"value{at}", *lookup]): operand}, then=1)
            query.add_annotation(Case(test, default=0), f"passes{at}")
        verdicts = next(query.get_compiler(using=db).results_iter())
        passing |= {value for value, passes in zip(part, verdicts, strict=True) if passes}
    return passing
