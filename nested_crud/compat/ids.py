"""Present a transient key's ids to the relation's own field, as rows that are only linked."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.fields import empty
from rest_framework.utils.html import is_html_input

from nested_crud.compat.relations import Declared
from nested_crud.contrib.writable_nested import Link
from nested_crud.engine import Message, messages
from nested_crud.engine.reading import by_key
from nested_crud.engine.schema import MalformedKeyError, key_names, parse_key, verbose_name
from nested_crud.serializers.declaration.wording import said_by
from nested_crud.serializers.errors import detail_of
from nested_crud.serializers.fields import AnyField, Handler, handling
from nested_crud.serializers.messages import TWO_SPELLINGS


class SentIds:
    """One relation's ids. `value` is what its field would have been sent in their place."""

    def __init__(self, declared: Declared, key: str, raw: Any, db: str) -> None:
        self.declared = declared
        self.key = key
        self.is_nested = declared.child is not None
        self._model = declared.relation.model
        self._db = db
        self.value: Any = None
        if declared.relation.kind.many:
            if not isinstance(raw, list | tuple) and raw not in (None, ""):
                message = said_by(declared.field, "not_a_list", input_type=type(raw).__name__)
                raise ValidationError({key: [detail_of(message)]})
            self.value = self._items(raw or [])
        elif raw is not None and raw != "":
            self.value = self._items([raw])[0]

    def _items(self, ids: Any) -> list[Any]:
        if not self.is_nested:
            return list(ids)
        keys = [self._parse(raw) for raw in ids]
        rows = self.declared.relation.nameable(self._db)
        found = by_key(rows, [key for key in keys if key is not None])
        items: list[Message | Link] = []
        seen = set()
        for key in keys:
            if key not in found:
                items.append(messages.MALFORMED_KEY if key is None else messages.NOT_FOUND)
            elif key not in seen:
                items.append(Link(found[key]))
            seen.add(key)
        return items

    def _parse(self, raw: Any) -> Any:
        with suppress(MalformedKeyError):
            return parse_key(self._model, raw)

    def standing_in(self) -> AbstractContextManager[None]:
        """The field's own rules hold, such as allow_null. Its child has nothing to judge."""
        field, child = self.declared.field, self.declared.child
        validate = self._validate if field is child else lambda ids: field.run_validation(ids)
        handlers: dict[AnyField, Handler] = {child: self._validate} if child else {}
        return handling(handlers | {field: lambda data: validate(self.value)})

    def _validate(self, item: Any) -> Any:
        if isinstance(item, Message):
            raise ValidationError([detail_of(item.format(model=verbose_name(self._model)))])
        if item is None:
            return (self.declared.child or self.declared.field).validate_empty_values(None)[1]
        return {key_names(self._model)[0]: item.row.pk}


def sent_ids(relations: Mapping[str, Declared], data: Any, db: str) -> dict[str, SentIds]:
    """The relations whose transient form counts: the materialised one is absent, null or []."""
    found = {}
    for name, declared in relations.items() if isinstance(data, Mapping) else ():
        keys = [key for key in declared.id_keys if key in data]
        if not keys or declared.field.get_value(data) not in (empty, None, []):
            continue
        raw, *others = (_read(data, key, many=declared.relation.kind.many) for key in keys)
        if any(other != raw for other in others):
            raise ValidationError({keys[0]: [detail_of(TWO_SPELLINGS.format(key=keys[-1]))]})
        found[name] = SentIds(declared, keys[0], raw, db)
    return found


def _read(data: Any, key: str, *, many: bool) -> Any:
    if many and is_html_input(data):
        return [value for value in data.getlist(key) if value != ""]
    return data[key]
