"""Requests that overlap, each on a connection of its own."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from django.db import connection, connections

from tests.guarantees.support import before_statement

#: Seconds after which a test counts as hung.
PATIENCE = 60


def together(*calls):
    """Start the calls at the same moment, and return their results."""
    start = threading.Barrier(len(calls), timeout=PATIENCE)

    def run(call):
        try:
            connection.ensure_connection()
            start.wait()
            return call()
        finally:
            connections.close_all()

    pool = ThreadPoolExecutor(len(calls))
    try:
        return list(pool.map(run, calls, timeout=PATIENCE))
    finally:
        pool.shutdown(wait=False)


@contextmanager
def interrupted(rival, when):
    """Run `rival` to its end before the first statement of this thread that `when` picks."""
    results = []

    def act(sql):
        if not results and when(sql):
            results.extend(together(rival))

    with before_statement(act):
        yield results
    assert results, "No statement was picked."


def meeting(barrier, when):
    """Wait once for the other threads, before the first statement that `when` picks."""
    met = []

    def act(sql):
        if not met and when(sql):
            met.append(barrier.wait(PATIENCE))

    return before_statement(act)


def statement(verb, model):
    table = connection.ops.quote_name(model._meta.db_table)
    return lambda sql: sql.startswith(verb) and table in sql
