"""The rows on a page: each entry has a form, and a group of entries for each inline under it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Model

from nested_crud.admin import wording
from nested_crud.admin.declarations import InlineRelation


class Parent:
    """A row that has groups under it. On its own, the page's object."""

    form: Any = None
    prefix = ""
    #: The stored row that it shows, and the one that it saves to: none for a copy or a new row.
    source: Model | None = None
    stored: Model | None = None
    #: Whether its own fields and links may change, and whether nothing under it may.
    is_editable = True
    is_frozen = False
    #: Its fields that are declared read-only.
    readonly: Sequence[Any] = ()

    def __init__(self, children: dict[str, InlineRelation]) -> None:
        self.children = children
        self.groups: list[Group] = []
        self.errors: list[str] = []

    @property
    def lineage(self) -> list[Entry]:
        """Itself and the entries above it."""
        return []

    def all_groups(self) -> list[Group]:
        """Parents first."""
        groups = list(self.groups)
        for group in groups:
            groups += [below for entry in group.entries for below in entry.groups]
        return groups

    def add_error(self, text: Any, field: str | None = None) -> None:
        form = self.form
        if form.is_bound and field in form.fields and not form[field].is_hidden:
            form.add_error(field, text)
        else:
            self.errors.append(str(text))

    def validate_groups(self) -> None:
        for group in self.groups:
            group.validate()
            if not group.declared.is_shown:
                self.errors += group.errors
                group.errors = []


class Entry(Parent):
    #: The id that it was posted with, if that names no row that may stand here.
    bad_key: str | None = None
    #: Whether the parent has this row now or, where the parent is a copy, its original has.
    is_listed = False
    #: Whether the POST names it, and whether another parent on the page has it now.
    is_named = False
    is_moved = False
    is_removed = False
    #: Whether it counts even if it is left as it came.
    is_needed = False

    def __init__(self, group: Group, prefix: str, source: Model | None = None) -> None:
        super().__init__(group.declared.children)
        self.group, self.declared, self.prefix = group, group.declared, prefix
        self.source = self.stored = source
        self.readonly = group.declared.readonly
        self.title = "" if source is None else str(source)

    @property
    def lineage(self) -> list[Entry]:
        return [self, *self.group.parent.lineage]

    @property
    def key(self) -> Any:
        return None if self.stored is None else self.stored.pk

    @property
    def is_member(self) -> bool:
        return self.is_listed and self.group.parent.stored is not None

    @property
    def has_place(self) -> bool:
        """Whether it is on the page even if no POST names it, here or under another parent."""
        return self.is_listed or self.is_moved

    @property
    def is_held(self) -> bool:
        """Whether removing it takes it from a stored parent."""
        return self.is_member or (self.is_moved and self.stored is not None)

    @property
    def has_edits(self) -> bool:
        """Whether anything was typed into it, or done under it."""
        is_typed = self.form.is_bound and self.form.has_changed()
        return is_typed or any(group.has_changed for group in self.groups)

    @property
    def is_blank(self) -> bool:
        has_key = self.source is not None or self.bad_key is not None
        return not (has_key or self.is_needed or self.has_edits)

    @property
    def is_wanted(self) -> bool:
        return not self.is_removed and not self.is_blank

    def validate(self) -> None:
        group, form = self.group, self.form
        if self.bad_key is not None:
            self.errors.append(group.say(wording.NOT_AVAILABLE))
        elif self.is_removed:
            if self.is_member and not group.can_remove:
                self.is_removed = False
                self.errors.append(group.say(wording.NO_REMOVE))
        elif self.is_wanted:
            if self.stored is None and not group.can_add:
                self.errors.append(group.say(wording.NO_ADD))
            form.is_judged = form.is_bound and (self.stored is None or form.has_changed())
            form.full_clean()
            self.validate_groups()


class Group:
    """The rows of one inline under one parent."""

    def __init__(self, declared: InlineRelation, parent: Parent, name: str) -> None:
        self.declared, self.parent, self.name = declared, parent, name
        self.prefix = f"{parent.prefix}-{name}" if parent.prefix else name
        #: The rows that the parent's source has now, by key.
        self.current: dict[Any, Model] = {}
        self.entries: list[Entry] = []
        self.errors: list[str] = []
        self.next_index = 0
        #: Whether the POST says how its rows are ordered.
        self.has_chosen_order = False
        # A shared row's link belongs to the parent; a child holds its own.
        kind = declared.kind
        may_link = kind.exclusive or (parent.is_editable and kind.name not in parent.readonly)
        is_open = may_link and not parent.is_frozen
        self.can_add = is_open and declared.can_add
        self.can_pick = is_open and declared.can_pick
        self.can_remove = is_open and declared.can_remove
        self.can_reorder = is_open and declared.can_reorder
        #: Whether its rows may go to another parent on the page, and others come here.
        self.can_move = is_open and kind.exclusive and declared.adopts and declared.can_edit

    def add(self, source: Model | None = None, index: int | None = None) -> Entry:
        index = self.next_index if index is None else index
        self.next_index = max(self.next_index, index + 1)
        self.entries.append(Entry(self, f"{self.prefix}-{index}", source))
        return self.entries[-1]

    @property
    def has_peers(self) -> bool:
        """Whether its rows can move, and other parents on the page can have such a list."""
        inlines = self.declared.declaration.by_name.values()
        return self.can_move and any(self.declared in one.children.values() for one in inlines)

    @property
    def wanted(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.is_wanted]

    @property
    def is_rearranged(self) -> bool:
        """Whether rows come, go or move."""
        keys = [e.key if e.is_member else None for e in self.wanted]
        current = list(self.current) if self.parent.stored is not None else []
        return keys != current if self.can_reorder else set(keys) != set(current)

    @cached_property
    def moved(self) -> set[Entry]:
        """The rows that stay, and have another place among themselves."""
        staying = {entry.key: entry for entry in self.wanted if entry.is_member}
        before = [key for key in self.current if key in staying and self.can_reorder]
        return {staying[new] for new, old in zip(staying, before, strict=False) if new != old}

    @property
    def has_changed(self) -> bool:
        return self.is_rearranged or any(entry.has_edits for entry in self.wanted)

    @property
    def fewest(self) -> int:
        declared = self.declared
        is_settable = declared.kind.name not in self.parent.readonly
        least = declared.min_num if declared.is_shown else 0
        return max(least, declared.is_required and is_settable)

    def validate(self) -> None:
        is_at_stake = self.parent.stored is None or self.is_rearranged
        if is_at_stake and self.can_add:
            blanks = [e for e in self.entries if e.is_blank and not e.is_removed]
            for entry in blanks[: max(self.fewest - len(self.wanted), 0)]:
                entry.is_needed = True
        for entry in self.entries:
            entry.validate()
        if is_at_stake:
            self.errors += self._count_errors()
        if self.declared.is_shown and not any(e.errors or e.form.errors for e in self.entries):
            self._ask_inline()

    def own_errors(self) -> Iterator[Any]:
        """Those of the group and of its rows, without the groups under them."""
        yield from self.errors
        for entry in self.entries:
            yield from (*entry.errors, *entry.form.errors.values())

    def _count_errors(self) -> Iterator[str]:
        wanted, most = self.wanted, self.declared.max_num
        if len(wanted) < self.fewest:
            yield self.say(wording.REQUIRED if self.fewest == 1 else wording.TOO_FEW, self.fewest)
        if most is not None and len(wanted) > most and not all(e.is_member for e in wanted):
            yield self.say(wording.TOO_MANY, most)

    def _ask_inline(self) -> None:
        declared = self.declared
        try:
            declared.inline.clean_forms(declared.declaration.request, [e.form for e in self.wanted])
        except ValidationError as error:
            self.errors += error.messages

    def say(self, text: Any, count: int = 0) -> str:
        inline = self.declared.inline
        names = {"name": str(inline.verbose_name), "plural": str(inline.verbose_name_plural)}
        return str(text % {**names, "count": count, "num": count})
