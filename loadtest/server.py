"""A throwaway database, and gunicorn on a loopback port."""

import os
import secrets
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from django.db import connection

from example_project.shop.models import OrderItem

_WRITERS = """
    SELECT application_name FROM pg_stat_activity JOIN pg_locks USING (pid)
    WHERE datname = current_database() AND application_name ~ '^[0-9]+$'
      AND state = 'idle in transaction' AND mode = 'RowExclusiveLock' AND relation = %s::regclass
"""


@contextmanager
def database(server_url: str) -> Iterator[str]:
    """Create, migrate and connect to a new database. Yields its URL."""
    own_name, name = connection.settings_dict["NAME"], f"nested_crud_load_{secrets.token_hex(4)}"
    connection.settings_dict["TEST"]["NAME"] = name
    connection.creation.create_test_db(verbosity=0)
    try:
        yield urlsplit(server_url)._replace(path=f"/{name}").geturl()
    finally:
        connection.creation.destroy_test_db(own_name, verbosity=0)


@dataclass
class Server:
    port: int
    #: The master leads a process group of its own, which holds just its workers.
    master: int

    def kill_a_writer(self) -> bool:
        """Kill a worker that has written items and not committed them, if there is one."""
        for pid in _writers():
            with suppress(ProcessLookupError):
                if pid == self.master or os.getpgid(pid) != self.master:
                    continue
                os.kill(pid, signal.SIGSTOP)
                is_writing = False
                try:
                    is_writing = pid in _writers()
                finally:
                    os.kill(pid, signal.SIGKILL if is_writing else signal.SIGCONT)
                return is_writing
        return False


def _writers() -> list[int]:
    with connection.cursor() as cursor:
        cursor.execute(_WRITERS, [OrderItem._meta.db_table])
        return [int(name) for (name,) in cursor.fetchall()]


@contextmanager
def gunicorn(database_url: str, workers: int) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        command = [sys.executable, "-m", "gunicorn", "example_project.wsgi"]
        command += ["--config=python:loadtest.gunicorn_config", f"--workers={workers}"]
        process = subprocess.Popen(
            [*command, f"--bind=fd://{listener.fileno()}"],
            cwd=Path(__file__).parents[1],
            env={**os.environ, "DATABASE_URL": database_url},
            pass_fds=[listener.fileno()],
            start_new_session=True,
        )
    try:
        yield Server(port, process.pid)
    finally:
        process.terminate()
        process.wait()
