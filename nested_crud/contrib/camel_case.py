"""djangorestframework-camel-case renames the keys of a form, but not those in its JSON parts."""

import sys
from collections.abc import Sequence
from typing import Any

# A view that has one of the package's parsers has imported this module.
_PARSERS = "djangorestframework_camel_case.parser"


def json_parser(parsers: Sequence[Any]) -> Any:
    """The package's JSON parser, for a view that has only its form parsers. Otherwise None."""
    module = sys.modules.get(_PARSERS)
    if module is None or any(isinstance(one, module.CamelCaseJSONParser) for one in parsers):
        return None
    forms = (module.CamelCaseFormParser, module.CamelCaseMultiPartParser)
    return module.CamelCaseJSONParser() if any(isinstance(one, forms) for one in parsers) else None
