"""One add or change page: the object's own form, and all the rows under it."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from django.db.models import Model

from nested_crud.admin.declarations import AdminDeclaration
from nested_crud.admin.loading import PageLoader
from nested_crud.admin.posted import Posted
from nested_crud.admin.rows import Entry, Group, Parent
from nested_crud.engine.reading import lock_rows, pin, remember
from nested_crud.engine.schema import MalformedKeyError, columns_of, parse_value

VERSION = "_version"


class Fault(NamedTuple):
    """An error of a save, at the row or group with this prefix."""

    prefix: str
    field: str | None
    text: str


class Page(Parent):
    def __init__(
        self, declaration: AdminDeclaration, form: Any, original: Model | None = None
    ) -> None:
        """`original` is the object that "Save as new" copies."""
        super().__init__(declaration.children)
        admin, request, obj = declaration.admin, declaration.request, declaration.obj
        self.declaration, self.form = declaration, form
        self.readonly = admin.get_readonly_fields(request, obj)
        if obj is not None:
            remember(obj)
            self.stored = copy.copy(obj)
            self.is_editable = admin.has_change_permission(request, obj)
            self.is_frozen = not self.is_editable
        self.source = original if obj is None else self.stored
        if form.is_bound and self.source is not None:
            pin(self.source, declaration.db)
            # Another save of this object ends before its rows are read.
            lock_rows(admin.model, [self.source.pk], declaration.db)
        PageLoader(Posted(request) if form.is_bound else None).fill_page(self)

    @property
    def version(self) -> str:
        """The version that the user's edits are based on."""
        name = self.declaration.version_field
        if name is None or self.stored is None:
            return ""
        return str(self.declaration.request.POST.get(VERSION, getattr(self.stored, name) or 0))

    def seen_version(self) -> Any:
        if not self.version:
            return None
        name = self.declaration.version_field or ""
        try:
            seen = parse_value(columns_of(self.declaration.admin.model)[name], self.version)
        except MalformedKeyError:
            return self.version  # It is the version of no row, so the save is refused.
        return None if seen == 0 and getattr(self.stored, name) is None else seen

    def entries(self) -> list[Entry]:
        return [entry for group in self.all_groups() for entry in group.entries]

    def validate(self, faults: Sequence[Fault]) -> bool:
        self.validate_groups()
        places: dict[str, Parent | Group] = {entry.prefix: entry for entry in self.entries()}
        places |= {group.prefix: group for group in self.all_groups() if group.declared.is_shown}
        for prefix, field, text in faults:
            place = places.get(prefix, self)
            if isinstance(place, Group):
                place.errors.append(text)
            else:
                place.add_error(text, field)
        for text in self.errors:
            self.form.add_error(None, text)
        return not self.form.errors and not any(self.errors_below())

    def errors_below(self) -> Iterator[Any]:
        for group in self.all_groups():
            yield from group.own_errors()
