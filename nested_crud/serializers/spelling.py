"""How a relation's transient key is spelled."""

import re
from functools import lru_cache

_ID_SUFFIX = re.compile(r"(?<=.)(_ids?|Ids?)$")


def camel_case(name: str) -> str:
    return re.sub(r"(?<=[^_])_([a-z0-9])", lambda match: match[1].upper(), name)


@lru_cache(maxsize=4096)
def transient_keys(name: str, *, many: bool) -> tuple[str, ...]:
    """The accepted spellings for a field of this name, the usual one first."""
    name = _ID_SUFFIX.sub("", name)
    suffix = "ids" if many else "id"
    spellings = (camel_case(name) + suffix.title(), name + suffix.title(), f"{name}_{suffix}")
    return tuple(dict.fromkeys(spellings))


def stem(key: str) -> str | None:
    """What all near misses of one transient key share. None if it does not look like one."""
    match = re.fullmatch(r"(.+?)(?:set)?ids?", re.sub(r"[-_ ]", "", key[:200].lower()))
    return re.sub(r"(ies|y|es|e|s)$", "", match[1]) if match else None
