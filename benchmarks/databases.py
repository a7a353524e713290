"""Run a function in a fresh process, on a database that is made for it and then dropped."""

import multiprocessing
import os
import tempfile
import uuid
from collections.abc import Collection, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import django
from django.db import connection
from django.utils.module_loading import import_string

from benchmarks.output import say

TITLES = {"sqlite": "SQLite", "postgres": "PostgreSQL"}


def set_up_django() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "benchmarks.settings"
    django.setup()


def reachable(chosen: Collection[str] | None) -> Iterator[str]:
    """Those of the chosen databases, or else of all, that can be used."""
    for database in (name for name in TITLES if name in (chosen or TITLES)):
        if database == "postgres" and (reason := _why_no_postgres()):
            say(f"Skipping PostgreSQL: {reason}")
        else:
            yield database


def isolated(database: str, function: str, *args: Any) -> Any:
    """`function` is a dotted path, since its module can't be imported until Django is set up."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call, database, function, args).result()


def version() -> str:
    return f"{connection.display_name} {'.'.join(map(str, connection.get_database_version()))}"


def _call(database: str, function: str, args: tuple[Any, ...]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        if database == "sqlite":
            url, name = "sqlite://:memory:", os.path.join(folder, "bench.sqlite3")
        else:
            url, name = _postgres_url(), f"nested_crud_bench_{uuid.uuid4().hex[:8]}"
        os.environ.update(BENCH_DATABASE_URL=url, BENCH_DATABASE_NAME=name)
        set_up_django()
        original = connection.settings_dict["NAME"]
        connection.creation.create_test_db(verbosity=0)
        try:
            return import_string(function)(*args)
        finally:
            connection.creation.destroy_test_db(original, verbosity=0)


def _postgres_url() -> str:
    return os.environ.get("POSTGRES_URL") or "postgres://postgres@127.0.0.1:5432/test"


def _why_no_postgres() -> str | None:
    try:
        import psycopg
    except ImportError:
        return "psycopg is not installed."
    try:
        psycopg.connect(_postgres_url(), connect_timeout=3).close()
    except psycopg.Error as error:
        return f"{str(error).splitlines()[0].rstrip('.')}. POSTGRES_URL names the server."
    return None
