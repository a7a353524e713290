import codecs
import sys
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import IO, Any

from django.contrib.auth import get_user_model
from django.core.exceptions import ImproperlyConfigured, ObjectDoesNotExist
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import reset_queries
from django.utils.module_loading import import_string
from rest_framework.exceptions import APIException, ValidationError
from rest_framework.settings import api_settings
from tqdm import tqdm

from nested_crud.engine import Plan
from nested_crud.management.items import Item, UnreadableError, read_items
from nested_crud.services import NestedServiceMixin


class Command(BaseCommand):
    help = "Create and update rows from JSON or JSON Lines through a service, all or nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("service", help="dotted path of a NestedServiceMixin class")
        parser.add_argument("file", help="a JSON or JSON Lines file, or - for standard input")
        parser.add_argument(
            "--dry-run", action="store_true", help="summarise the plan; write nothing"
        )
        parser.add_argument("--batch-size", type=int, default=1000, help="items a batch (1000)")
        parser.add_argument("--user", help="name of the user to write as")
        parser.add_argument(
            "--encoding", help="the file's encoding, if it is not UTF-8, -16 or -32"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        service, user = _service(options["service"]), _user(options["user"])
        size = options["batch_size"]
        if size < 1:
            raise CommandError("--batch-size must be 1 or more.")
        self._recent: deque[tuple[int, int | None]] = deque(maxlen=size)
        is_shown = options["verbosity"] > 0 and self.stderr.isatty()
        try:
            with (
                _opened(options["file"]) as stream,
                tqdm(unit=" items", disable=not is_shown) as bar,
            ):
                values = self._values(read_items(stream, _encoding(options["encoding"])), bar, size)
                if options["dry_run"]:
                    report = self._dry_run(service, values, size, user)
                else:
                    count = service.save_many(values, batch_size=size, user=user)
                    report = f"Loaded {_items(count)}."
        except ValidationError as error:
            raise CommandError(
                "\n".join(["Nothing was written.", *self._lines(error.detail)])
            ) from error
        except (UnreadableError, APIException, ImproperlyConfigured) as error:
            raise CommandError(f"Nothing was written. {error}") from error
        if options["verbosity"] > 0:
            self.stdout.write(report)

    def _values(self, items: Iterator[Item], bar: Any, size: int) -> Iterator[Any]:
        for index, item in enumerate(items):
            self._recent.append((index, item.line))
            if index and index % size == 0:
                reset_queries()  # With DEBUG on, Django keeps the text of every statement.
            bar.total = item.total
            bar.update()
            yield item.value

    def _dry_run(self, service: Any, values: Iterator[Any], size: int, user: Any) -> str:
        counts: Counter[tuple[str, str]] = Counter()
        plans = 0

        def count(plan: Plan) -> None:
            nonlocal plans
            plans += 1
            counts.update((change.model._meta.label, change.action) for change in plan.changes)

        total = service._plan_many(values, size, user, count)
        width = max((len(model) for model, _ in counts), default=0)
        lines = [
            f"  {model:{width}}  {action:11}  {n:>9,}"
            for (model, action), n in sorted(counts.items())
        ]
        outcome = "would make these changes:" if lines else "would change nothing."
        if plans > 1:
            lines.append("A new row that recurs in several batches is counted in each.")
        return "\n".join([f"Dry run: nothing was written. {_items(total)} {outcome}", *lines])

    def _lines(self, detail: Any) -> Iterator[str]:
        for path, message in _flatten(detail, ()):
            if not path or not isinstance(path[0], int):
                yield f"  {message}"
                continue
            line = dict(self._recent).get(path[0])
            steps = [step for step in path[1:] if step != api_settings.NON_FIELD_ERRORS_KEY]
            place = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
            item = f"item {path[0]}" + (f" (line {line})" if line else "")
            yield f"  {item}: {place}: {message}" if place else f"  {item}: {message}"


def _flatten(detail: Any, path: tuple[Any, ...]) -> Iterator[tuple[tuple[Any, ...], str]]:
    if isinstance(detail, str):
        yield path, detail
        return
    for step, deeper in detail.items() if isinstance(detail, dict) else enumerate(detail):
        is_message = isinstance(detail, list) and isinstance(deeper, str)
        yield from _flatten(deeper, path if is_message else (*path, step))


def _items(count: int) -> str:
    return "1 item" if count == 1 else f"{count:,} items"


def _service(path: str) -> NestedServiceMixin:
    try:
        found = import_string(path)
    except ImportError as error:
        raise CommandError(f"Cannot import {path}: {error}") from error
    is_class = isinstance(found, type) and issubclass(found, NestedServiceMixin)
    service = found() if is_class else found
    if not isinstance(service, NestedServiceMixin):
        raise CommandError(f"{path} is not a service. Name a subclass of NestedServiceMixin.")
    return service


def _user(name: str | None) -> Any:
    try:
        return name and get_user_model()._default_manager.get_by_natural_key(name)
    except ObjectDoesNotExist as error:
        raise CommandError(f"--user: there is no user named {name!r}.") from error


def _encoding(name: str | None) -> str | None:
    try:
        return name and codecs.lookup(name).name
    except LookupError as error:
        raise CommandError(f"--encoding: {name!r} is not a known encoding.") from error


def _opened(name: str) -> AbstractContextManager[IO[Any]]:
    if name == "-":
        return nullcontext(getattr(sys.stdin, "buffer", sys.stdin))
    try:
        return open(name, "rb")
    except OSError as error:
        raise CommandError(f"Cannot read {name}: {error.strerror}.") from error
