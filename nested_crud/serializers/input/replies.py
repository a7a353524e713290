"""What the client was shown of the stored rows, to tell a reply that is sent back from an edit."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from django.core.exceptions import ObjectDoesNotExist
from django.core.files import File
from django.db.models import Model
from rest_framework.fields import empty
from rest_framework.utils.encoders import JSONEncoder

from nested_crud.engine import WantedRelation, WantedRow
from nested_crud.engine.schema import first
from nested_crud.serializers.declaration.serializers import SerializerDeclaration

#: A project's output code may need what only its view or its ``save()`` provides.
UNSHOWN = (AttributeError, LookupError, TypeError, ObjectDoesNotExist)


class Replies:
    def __init__(self) -> None:
        self._loaded: dict[WantedRelation, dict[Any, Model]] = {}
        self._rendered: dict[tuple[SerializerDeclaration, Any], Any] = {}
        self._expected: dict[SerializerDeclaration, list[WantedRow]] = {}

    def instance(self, wanted: WantedRow) -> Model | None:
        """The object that a GET would show: if there is one, the view's, with all it has loaded."""
        own = wanted.instance
        if wanted.via and wanted.stored is not None:
            own = self.loaded(wanted.via).get(wanted.stored.pk)
        return first(own, wanted.stored)  # type: ignore[no-any-return]

    def loaded(self, relation: WantedRelation) -> dict[Any, Model]:
        """The related rows that the view has loaded on the parent."""
        if relation not in self._loaded:
            parent = self.instance(relation.parent)
            rows = None if parent is None else relation.declared.kind.cached(parent)
            self._loaded[relation] = {row.pk: row for row in rows or ()}
        return self._loaded[relation]

    def expect(self, declaration: SerializerDeclaration, rows: Iterable[WantedRow]) -> None:
        """Should one of these rows be rendered, all are: that takes no more queries."""
        self._expected.setdefault(declaration, []).extend(rows)

    def of(self, declaration: SerializerDeclaration, wanted: WantedRow) -> Mapping[str, Any]:
        if wanted.stored is None:
            return {}
        if (declaration, wanted.stored.pk) not in self._rendered:
            rows = map(self.instance, [*self._expected.pop(declaration, ()), wanted])
            self.render(declaration, [row for row in rows if row is not None])
        return self.shown(declaration, wanted.stored)

    def render(self, declaration: SerializerDeclaration, rows: Iterable[Model]) -> None:
        new = {key: row for row in rows if (key := (declaration, row.pk)) not in self._rendered}
        self._rendered.update(dict.fromkeys(new))
        with suppress(*UNSHOWN):
            shown = declaration.serializer._show(list(new.values())) if new else []
            self._rendered.update(zip(new, shown, strict=True))

    def shown(self, declaration: SerializerDeclaration, row: Model) -> Mapping[str, Any]:
        """A row that has been rendered. Empty if that gave no object."""
        found = self._rendered[declaration, row.pk]
        return found if isinstance(found, Mapping) else {}


def spelling(value: Any, *, in_form: bool = False) -> Any:
    """A hashable that is equal for a value in a reply, and that value as a client sends it back."""
    if isinstance(value, Mapping):
        return frozenset((key, spelling(value[key], in_form=in_form)) for key in value)
    if isinstance(value, list | tuple):
        return tuple(spelling(item, in_form=in_form) for item in value)
    if value is empty or isinstance(value, File):  # The encoder would read a file to its end.
        return object()
    if not isinstance(value, str | int | float | None):
        try:
            return spelling(JSONEncoder().default(value), in_form=in_form)
        except (TypeError, ValueError):
            return object()  # No reply holds such a value.
    if not in_form:
        return (isinstance(value, bool), value)
    text = value if isinstance(value, str) else "" if value is None else json.dumps(value)
    return text.replace("\r\n", "\n")
