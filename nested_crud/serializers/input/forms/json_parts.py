"""Read the JSON in a form's part as the view would read it in a JSON body."""

import io
from collections.abc import Mapping
from contextlib import suppress
from json import detect_encoding
from typing import Any

from django.conf import settings
from django.core.files import File
from rest_framework.exceptions import ParseError
from rest_framework.fields import empty
from rest_framework.utils import json

from nested_crud.contrib.camel_case import json_parser
from nested_crud.engine import ROW, Problem, RefusedError
from nested_crud.overrides import has_own
from nested_crud.serializers import messages
from nested_crud.serializers.fields import camel_case
from nested_crud.serializers.input.forms.keys import Branch, Form, UnreadableError
from nested_crud.serializers.input.screen import too_deep

_JSON = "application/json"
#: What JavaScript makes of an object where it needs text.
LOST_OBJECT = "[object Object]"


def is_json_file(part: object) -> bool:
    """A browser sends a Blob as a file."""
    return isinstance(part, File) and getattr(part, "content_type", None) == _JSON


def is_json(part: object) -> bool:
    """For a place where an id or a number may stand too."""
    if not isinstance(part, str):
        return is_json_file(part)
    text = part.lstrip("\ufeff \t\r\n")
    return text[:1] in ("[", "{") or text == "null"


class JSONParts:
    """For the parts under one field. A parser may treat a value by its field's `name`."""

    def __init__(self, request: Any, name: str) -> None:
        # The form's parser has lost the client's spelling. A parser that knows camel case takes
        # this one for both, where its settings name a field to leave alone.
        self.request, self.name = request, camel_case(name)

    def one(self, branch: Branch) -> Any:
        """The value that the key itself is given. Of several parts the last counts, as in DRF."""
        if parts := [part for part in branch.parts if part != ""]:
            return self.read(parts[-1]) if is_json(parts[-1]) else parts[-1]
        return None if branch.parts else self.base(branch)

    def many(self, branch: Branch) -> Any:
        """The list that the key itself is given: as JSON, or in one part for each item."""
        base = self.base(branch)
        if not branch.parts:
            return base
        if base and isinstance(base, list | dict):
            raise UnreadableError(messages.LIST_TWICE)
        items: list[Any] = []
        for part in (part for part in branch.parts if part != ""):
            items += self._items(part) if is_json(part) else [part]
        is_whole = len(items) == 1 and (
            isinstance(items[0], list)
            or (items[0] is None and not branch.listed)
            or (isinstance(items[0], dict) and is_changes(items[0]))
        )
        return items[0] if is_whole else items

    def base(self, branch: Branch) -> Any:
        """What a part that is known to be JSON has sent for the key."""
        return self.read(branch.marked[-1]) if branch.marked else branch.base

    def _items(self, part: Any) -> list[Any]:
        """Swagger UI joins the objects of a list with commas, and leaves the brackets out."""
        try:
            return [self.read(part)]
        except UnreadableError as error:
            if not (isinstance(part, str) and part.lstrip().startswith("{")):
                raise
            try:
                return list(self.read(f"[{part}]"))
            except UnreadableError:
                raise error from None

    def read(self, part: Any) -> Any:
        try:
            text = _text_of(part)
            value = json.loads(text)
            if parser := _own_parser(self.request):
                body = f"{{{json.dumps(self.name)}: {text}}}"
                (value,) = _parse(parser, body, self.request).values()
            return value
        except RecursionError:
            raise RefusedError([Problem((ROW,), too_deep())]) from None
        except (ValueError, ParseError) as error:
            is_lost = isinstance(part, str) and part.startswith(LOST_OBJECT)
            message = messages.LOST_OBJECT if is_lost else messages.BAD_JSON.format(reason=error)
            raise UnreadableError(message) from None


def is_changes(keys: Mapping[str, Any]) -> bool:
    return bool(keys) and keys.keys() <= {"upsert", "remove"}


def on_top_of(whole: Any, below: Form) -> Form:
    """The parts whose names go on, as additions to the value that their key itself is given."""
    if isinstance(whole, list):
        below.base = {str(index): item for index, item in enumerate(whole)}
    elif isinstance(whole, dict):
        below.base = whole
    elif whole is not empty and whole is not None:
        raise UnreadableError(messages.MIXED_PARTS)
    return below


def parsed_key(request: Any, key: str) -> str:
    """What the view's parser would make of this key in a JSON body."""
    with suppress(ValueError, ParseError):
        if parser := _own_parser(request):
            (key,) = _parse(parser, json.dumps({key: None}), request)
    return key


def _text_of(part: Any) -> str:
    if not isinstance(part, File):
        return str(part).removeprefix("\ufeff")
    limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    if limit is not None and part.size > limit:
        raise UnreadableError(messages.PART_TOO_BIG.format(limit=limit))
    content = b"".join(part.chunks())
    return content.decode(detect_encoding(content), "surrogatepass")


def _own_parser(request: Any) -> Any:
    """The view's JSON parser, if that may read a value in another way than DRF's does."""
    parsers = getattr(request, "parsers", ())
    parser = next((one for one in parsers if one.media_type == _JSON), None)
    parser = json_parser(parsers) or parser
    if parser is None or not has_own(type(parser), "parse"):
        return None
    # A parser that wants an envelope or a signature can read only a whole body.
    try:
        return parser if _parse(parser, '{"key": 1}', request) == {"key": 1} else None
    except Exception:
        return None


def _parse(parser: Any, text: str, request: Any) -> Any:
    context = {**request.parser_context, "encoding": "utf-8"}
    return parser.parse(io.BytesIO(text.encode()), _JSON, context)
