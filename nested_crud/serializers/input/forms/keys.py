"""Sort a form's parts by the steps of their keys, one level at a time."""

import re
from collections import defaultdict
from collections.abc import Container, Mapping
from typing import Any, TypeAlias

from django.utils.datastructures import MultiValueDict
from rest_framework.fields import empty

from nested_crud.engine import Message
from nested_crud.serializers import messages

# One step of a key, written "[step]", ".step" or, after a bracket, just "step".
_STEP = re.compile(r"\[([^\]]*)\]|\.?([^.\[]+)")
_INDEX = re.compile("[0-9]{1,9}")
#: Axios ends a key with this where the value is JSON text.
_JSON_MARK = "{}"

Parts: TypeAlias = MultiValueDict[str, Any]


class UnreadableError(Exception):
    """The parts under one key stand for no value, or could stand for several."""

    def __init__(self, message: Message) -> None:
        self.message = message


class Form(MultiValueDict[str, Any]):
    """The parts of one object."""

    #: What a JSON part sent for the same object. The other parts, files mostly, add to it.
    base: Mapping[str, Any] = {}
    #: Whether it stands under a key of another form, though it may be a root to its serializer.
    is_nested = False

    def __copy__(self) -> "Form":
        form = Form({key: list(values) for key, values in self.lists()})
        vars(form).update(vars(self))
        return form


class Branch:
    """All that a form says about one key."""

    def __init__(self) -> None:
        #: The parts that are named "key", "key[]" and "key{}".
        self.named: list[Any] = []
        self.listed: list[Any] = []
        self.marked: list[Any] = []
        #: The parts whose names go on, each under the rest of its name.
        self.below = Form()
        #: What a JSON part sent for this key.
        self.base: Any = empty

    @property
    def parts(self) -> list[Any]:
        return [*self.named, *self.listed]


def branches(form: Parts, names: Container[str] = ()) -> dict[str, Branch]:
    """The form's parts by first step. `names` are steps even if they hold a dot or a bracket."""
    found = defaultdict[str, Branch](Branch)
    for step, value in getattr(form, "base", {}).items():
        found[step].base = value
    for key in form:
        step = key if key in names else first_step(key)
        branch, rest, values = found[step], key[len(step) :], form.getlist(key)
        if rest == _JSON_MARK:
            branch.marked += values
        elif rest == "[]":
            branch.listed += values
        elif rest:
            branch.below.setlistdefault(_from_next_step(rest)).extend(values)
        else:
            branch.named += values
    return dict(found)


def in_order(found: Mapping[str, Branch]) -> list[Branch]:
    """The items of a list. Their numbers may have gaps."""
    if not all(map(_INDEX.fullmatch, found)):
        raise UnreadableError(messages.BAD_PARTS)
    return [found[step] for step in sorted(found, key=int)]


def has_items(form: Parts) -> bool:
    """Whether any key begins as that of a list's item does."""
    return any(not step or _INDEX.fullmatch(step) for step in map(first_step, form))


def respelled(form: Parts, name: str) -> Form:
    """The form, with the keys of one field in DRF's spelling."""
    result = Form()
    for key in form:
        spelled = drf_spelling(key) if first_step(key) == name else key
        result.setlistdefault(spelled).extend(form.getlist(key))
    return result


def drf_spelling(key: str) -> str:
    """DRF's own spelling of "sizes[]", "place[city]" and "stops[0][city]"."""
    dotted = re.sub(r"\[([^\[\]0-9][^\[\]]*)\]", r".\1", key.removesuffix("[]"))
    return dotted.replace("].", "]")


def first_step(key: str) -> str:
    return re.split(r"[.\[]", key, maxsplit=1)[0].removesuffix(_JSON_MARK)


def _from_next_step(rest: str) -> str:
    """Spell "[0][qty]" as "0[qty]", and "[0]qty" as "0.qty"."""
    rest = rest.removeprefix(_JSON_MARK)
    match = _STEP.match(rest)
    if match is None:
        return rest
    after = rest[match.end() :]
    is_joined = after[:1] in ("", "[", ".") or after == _JSON_MARK
    return (match[1] or match[2] or "") + (after if is_joined else f".{after}")
