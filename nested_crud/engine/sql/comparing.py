"""Ask the database which texts are equal in a column. The ORM cannot compare two parameters."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from django.db import connections

from nested_crud.engine.schema.constraints import Term
from nested_crud.engine.sql.statements import packets, table_of_values


def first_equals(term: Term, values: Sequence[Any], db: str) -> list[int]:
    """For each value, the index of the first that equals it under the column's collation."""
    connection, firsts = connections[db], list(range(len(values)))
    if connection.vendor not in ("sqlite", "postgresql", "mysql"):
        return firsts
    text = "column1"
    for function in term.functions:
        text = f"{function.function}({text})"
    prepare = term.field.get_db_prep_value
    rows = [(prepare(value, connection), index) for index, value in enumerate(values)]
    for part in packets(rows, db):
        table = table_of_values([term.field, None], len(rows[part]), db)
        # DISTINCT makes the database store the table, so that it can index it for the join.
        sql = (
            f"SELECT * FROM (WITH texts AS (SELECT DISTINCT {text} AS txt, column2 AS place "
            f"FROM ({table}) AS sent) SELECT one.place, MIN(other.place) AS earliest "
            "FROM texts one JOIN texts other ON one.txt = other.txt GROUP BY one.place) AS equals"
        )
        with connection.cursor() as cursor:
            cursor.execute(sql, list(chain.from_iterable(rows[part])))
            for index, first in cursor.fetchall():
                firsts[index] = first
    return firsts
