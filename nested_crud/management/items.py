"""Read the items of a JSON or JSON Lines file, however it was saved."""

import codecs
import io
import json
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any, NamedTuple, NoReturn

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


class UnreadableError(ValueError):
    """The file cannot be read without guessing."""


class Item(NamedTuple):
    value: Any
    #: Its line, in JSON Lines.
    line: int | None = None
    #: The number of items, in a JSON document.
    total: int | None = None


class _Number(float):
    """A float that keeps its digits, for a decimal field to read."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __str__(self) -> str:
        return self._text


def read_items(stream: IO[Any], encoding: str | None = None) -> Iterator[Item]:
    """JSON Lines are streamed. A JSON document, a list or one object, is read whole."""
    lines = _lines(stream, encoding)
    first = next(((number, line) for number, line in lines if line.strip()), None)
    if first is None:
        raise UnreadableError("The file is empty. Give [] to load nothing.")
    if _is_whole_object(first[1]):
        for number, line in chain([first], lines):
            if line.strip():
                yield Item(_parse(line.rstrip(), number), number)
        return
    document = _parse("".join(line for _, line in chain([first], lines)), first[0])
    values = document if isinstance(document, list) else [document]
    yield from (Item(value, total=len(values)) for value in values)


def _lines(stream: IO[Any], encoding: str | None) -> Iterator[tuple[int, str]]:
    if not isinstance(stream, io.TextIOBase):
        head = stream.read(4)
        if encoding is None or head.startswith(_MARKS):
            encoding = json.detect_encoding(head)
        joined = io.BufferedReader(_Rejoined(head, stream))
        # Bytes that do not decode are kept for now, so that the message can name their line.
        stream = io.TextIOWrapper(joined, encoding=encoding, errors="surrogateescape")
    number = 0
    try:
        for number, line in enumerate(stream, 1):
            line.encode()
            yield number, line.lstrip("\ufeff")  # Files that were joined keep each one's mark.
    except UnicodeError as error:
        raise UnreadableError(
            f"Line {number + isinstance(error, UnicodeDecodeError)} is not valid {encoding}. "
            "Save the file as UTF-8, or name its encoding, as in --encoding cp1252."
        ) from error


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back: standard input cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = head, rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk, self._head = self._head or self._rest.read(len(buffer)), b""
        buffer[: len(chunk)] = chunk
        return len(chunk)


def _is_whole_object(line: str) -> bool:
    try:
        return line.lstrip().startswith("{") and isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def _parse(text: str, first_line: int) -> Any:
    try:
        return json.loads(
            text, object_pairs_hook=_object, parse_float=_Number, parse_constant=_constant
        )
    except json.JSONDecodeError as error:
        place = f"Line {first_line + error.lineno - 1}, column {error.colno}"
        hint = " Give one JSON list, or one object a line." if error.msg == "Extra data" else ""
        raise UnreadableError(f"{place} is not valid JSON: {error.msg}.{hint}") from error
    except RecursionError as error:
        raise UnreadableError(f"The JSON from line {first_line} is nested too deeply.") from error
    except ValueError as error:
        raise UnreadableError(f"In the JSON from line {first_line}: {error}") from error


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = [key for key, _ in pairs]
        repeated = next(key for key in keys if keys.count(key) > 1)
        raise ValueError(f'an object has the key "{repeated}" twice. Keep one.')
    return found


def _constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a JSON value. Write a number or null.")
