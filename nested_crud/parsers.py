"""A JSON parser for bodies as clients really send them."""

import io
import json
from collections.abc import Mapping
from typing import IO, Any

from rest_framework.exceptions import ParseError
from rest_framework.parsers import JSONParser

from nested_crud.serializers.input.screen import too_deep
from nested_crud.serializers.messages import BAD_ENCODING

__all__ = ["NestedJSONParser"]


class NestedJSONParser(JSONParser):
    """Also reads a byte-order mark, UTF-16 and UTF-32, and answers endless nesting with 400."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        body, context = stream.read(), dict(parser_context or {})
        if (detected := json.detect_encoding(body)) != "utf-8":
            context["encoding"] = detected
        try:
            return super().parse(io.BytesIO(body), media_type, context)
        except RecursionError:
            raise ParseError(*too_deep()) from None
        except ParseError as error:
            if isinstance(cause := error.__context__, UnicodeDecodeError):
                message = BAD_ENCODING.format(encoding=cause.encoding, position=cause.start)
                raise ParseError(*message) from error
            raise
