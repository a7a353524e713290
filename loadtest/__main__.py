"""Run the example under gunicorn, write to it concurrently, kill workers, and audit the orders.

Needs a PostgreSQL server on this computer, on which it creates and drops a database of its own.
"""

import argparse
import os
import sys
from collections.abc import Callable

import dj_database_url
import django

LOCAL_HOSTS = ("", "localhost", "127.0.0.1", "::1")


def between(least: int, most: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"give a number from {least} to {most}")
        return int(text)

    return number


def local_postgres(url: str) -> str:
    config = dj_database_url.parse(url)
    if "postgresql" not in config["ENGINE"] or config["HOST"] not in LOCAL_HOSTS:
        raise argparse.ArgumentTypeError("give the URL of a PostgreSQL server on this computer")
    return url


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m loadtest", description=__doc__)
    parser.add_argument(
        "--database-url",
        type=local_postgres,
        default=os.environ.get("DATABASE_URL") or "postgres://postgres@127.0.0.1/postgres",
        help="default: DATABASE_URL, else postgres://postgres@127.0.0.1/postgres",
    )
    for name, default, least, most, meaning in [
        ("workers", 4, 2, 32, "gunicorn workers"),
        ("clients", 8, 1, 64, "requests in flight"),
        ("requests", 1000, 50, 100_000, "writes in all"),
        ("orders", 5, 1, 1000, "orders that the clients fight over"),
        ("kills", 3, 0, 20, "workers to kill in the middle of a write"),
    ]:
        text = f"{meaning} (default: {default})"
        parser.add_argument(f"--{name}", type=between(least, most), default=default, help=text)
    return parser.parse_args(arguments)


def main() -> int:
    options = parse(sys.argv[1:])
    os.environ["DATABASE_URL"] = options.database_url
    os.environ["DJANGO_SETTINGS_MODULE"] = "loadtest.settings"
    django.setup()
    from loadtest.run import run  # It imports models.

    return run(options)


if __name__ == "__main__":
    sys.exit(main())
