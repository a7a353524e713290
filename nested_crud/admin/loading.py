"""Fill a page with stored and posted rows, with a few queries an inline and depth."""

import copy
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from django.db.models import FileField, Model, prefetch_related_objects

from nested_crud.admin import wording
from nested_crud.admin.choices import share_queries
from nested_crud.admin.declarations import InlineRelation
from nested_crud.admin.forms import RowForm, is_posted
from nested_crud.admin.moving import StoredTree, settle_moves
from nested_crud.admin.posted import Posted
from nested_crud.admin.rows import Entry, Group, Parent
from nested_crud.conf import setting
from nested_crud.engine import kinds
from nested_crud.engine.reading import by_id, load_single, pin, visible_rows
from nested_crud.engine.schema import (
    MalformedKeyError,
    foreign_keys,
    key_fields,
    managed_fields,
    parse_key,
    writable_columns,
)


class PageLoader:
    def __init__(self, posted: Posted | None = None) -> None:
        self.posted = posted
        self._tree = StoredTree(Parent({}))

    def fill_page(self, page: Parent) -> None:
        self._tree = StoredTree(page)
        self.fill([page])
        settle_moves(page)

    def fill(self, parents: Sequence[Parent]) -> None:
        """Add everything under these rows."""
        while parents:
            by_declared: dict[InlineRelation, list[Group]] = {}
            for parent in parents:
                for group in self._groups_of(parent):
                    if group.declared.is_shown:
                        by_declared.setdefault(group.declared, []).append(group)
            parents = [entry for its in by_declared.items() for entry in self._load(*its)]

    def fill_entry(self, entry: Entry) -> Entry:
        """Complete one row that the browser will add to a page."""
        self._give_forms([entry])
        self.fill([entry])
        return entry

    def _groups_of(self, parent: Parent) -> list[Group]:
        groups = [Group(declared, parent, name) for name, declared in parent.children.items()]
        lineage, limit = parent.lineage, setting("MAX_DEPTH")
        if len(lineage) >= limit:
            if self.posted and any(self.posted.indexes(group.prefix) for group in groups):
                parent.errors.append(wording.TOO_DEEP % {"limit": limit})
        elif not _loops(lineage):
            parent.groups = groups
        return parent.groups

    def _load(self, declared: InlineRelation, groups: list[Group]) -> list[Entry]:
        known = [(g, g.parent.source) for g in groups if g.parent.source is not None]
        if known and declared.may_view:
            shares = visible_rows(declared, [source for _, source in known])
            for (group, _), rows in zip(known, shares, strict=True):
                group.current = {row.pk: row for row in rows}
        named = {group: self._named(group) for group in groups}
        picked = pick(
            declared,
            (
                text
                for group, texts in named.items()
                for text in texts.values()
                if text and group.can_pick and _key(declared, text) not in group.current
            ),
        )
        moved = {group: self._moved_into(group, named[group].values()) for group in groups}
        stored = [*(g.current for g in groups), *moved.values(), picked]
        preload(declared, [row for by_key in stored for row in by_key.values()])
        for group in groups:
            others = moved[group] | picked if group.can_pick else moved[group]
            self._add_entries(group, named[group], others)
            self._mark_moved(group, moved[group])
        entries = [entry for group in groups for entry in group.entries]
        self._give_forms(entries)
        return entries

    def _moved_into(self, group: Group, texts: Iterable[str]) -> dict[Any, Model]:
        """The rows with these ids that are elsewhere on the page, by key."""
        declared = group.declared
        keys = (_key(declared, text) for text in texts if text and group.can_move)
        rows = {key: self._tree.row(declared, key) for key in keys if key not in group.current}
        return {key: row for key, row in rows.items() if row is not None}

    def _mark_moved(self, group: Group, moved: dict[Any, Model]) -> None:
        for entry in (entry for entry in group.entries if entry.key in moved):
            entry.is_moved = True
            if self._tree.copies(entry):
                entry.stored = None

    def _named(self, group: Group) -> dict[int, str]:
        """The id of each posted row by its index, or those that the add page's address gives."""
        if posted := self.posted:
            return _posted_keys(posted, group)
        if group.parent.source is not None or group.parent.prefix or not group.can_pick:
            return {}
        initial = group.parent.form.initial.get(group.declared.kind.name) or ()
        values = [initial] if isinstance(initial, str | Model | int) else initial
        values = values if isinstance(values, Iterable) else [values]
        return dict(enumerate(str(getattr(value, "pk", value)) for value in values))

    def _add_entries(self, group: Group, named: dict[int, str], picked: dict[Any, Model]) -> None:
        unnamed = dict(group.current)
        seen = set()
        for index, text in named.items():
            key = _key(group.declared, text) if text else None
            entry = _add(group, group.current.get(key, picked.get(key)), index)
            entry.is_named = True
            if text and entry.source is None:
                entry.bad_key = text
            elif text and key in seen:
                entry.is_listed = False
                entry.errors.append(group.say(wording.TWICE))
            seen.add(key)
            unnamed.pop(key, None)
            if self.posted and entry.bad_key is None:
                entry.is_removed = self.posted.is_ticked(entry.prefix, "DELETE")
        # Rows that the POST does not mention stay, but for a link that another one replaces.
        declared = group.declared
        is_replaced = not declared.kind.many and declared.policy == "unlink"
        is_replaced &= any(e.source is not None and not e.is_removed for e in group.entries)
        for row in unnamed.values():
            _add(group, row).is_removed = is_replaced
        if self.posted:
            group.has_chosen_order = self.posted.has_order(group.prefix)
            _arrange(group, unnamed)
        else:
            _add_blanks(group)

    def _give_forms(self, entries: list[Entry]) -> None:
        for entry in entries:
            declared, parent = entry.declared, entry.group.parent
            if entry.source is not None:
                is_link_only = entry.stored is not None and not declared.edits
                entry.is_frozen = parent.is_frozen or is_link_only
                entry.is_editable = declared.can_edit and not entry.is_frozen
            entry.form = self._form(entry)
        share_queries(entry.form for entry in entries if entry.is_editable)

    def _form(self, entry: Entry) -> RowForm:
        posted, instance = self.posted, _instance_for(entry)
        is_new = entry.source is None
        if posted and entry.is_editable and (is_new or posted.has_fields(entry.prefix)):
            names = posted.names(entry.prefix)
            if is_new or names:
                form = _make_form(entry, instance, data=posted.data, files=posted.files)
                if is_new or is_posted(form, names):
                    return form
        return _make_form(entry, instance)


def pick(declared: InlineRelation, texts: Iterable[str]) -> dict[Any, Model]:
    """The rows with these ids that may be linked, by key."""
    keys = [key for text in texts if (key := _key(declared, text)) is not None]
    if not keys:
        return {}
    db = declared.declaration.db
    rows = by_id(declared.pickable(db), keys)
    for row in rows.values():
        pin(row, db)
    return rows


def preload(declared: InlineRelation, rows: Sequence[Model]) -> None:
    """What titles and fields would otherwise read row by row."""
    if not rows:
        return
    relations = kinds(declared.model)
    for field in foreign_keys(declared.model):
        load_single(relations[field.name], rows)
    shown = [field.name for field in declared.model._meta.many_to_many]
    prefetch_related_objects(rows, *(name for name in shown if name in declared.field_names))


def _key(declared: InlineRelation, text: str) -> Any:
    try:
        return parse_key(declared.model, text)
    except MalformedKeyError:
        return None


def _posted_keys(posted: Posted, group: Group) -> dict[int, str]:
    """A row that was left alone is passed over if someone else has taken it away meanwhile."""
    keys = {}
    for index in posted.indexes(group.prefix):
        prefix = f"{group.prefix}-{index}"
        text = posted.key(prefix, group.declared.key_name)
        if not posted.is_left_alone(prefix) or _key(group.declared, text) in group.current:
            keys[index] = text
        group.next_index = max(group.next_index, index + 1)
    return keys


def _arrange(group: Group, unnamed: Collection[Any]) -> None:
    """Stored rows keep their places, unless the POST gives them others. New rows follow them."""
    listed = {e.source.pk: e for e in group.entries if e.is_listed and e.source is not None}
    staying = {listed[key] for key in (unnamed if group.has_chosen_order else listed)}
    others = iter([entry for entry in group.entries if entry not in staying])
    arranged = []
    for entry in (listed[key] for key in group.current if key in listed):
        if entry in staying:
            arranged.append(entry)
            continue
        for other in others:
            arranged.append(other)
            if other.is_listed:
                break
    group.entries = [*arranged, *others]


def _loops(lineage: list[Entry]) -> bool:
    """Whether a row is shown under itself, as rows that point at each other are."""
    if not lineage or lineage[0].source is None:
        return False
    own = lineage[0]
    return any(one.declared is own.declared and one.source == own.source for one in lineage[1:])


def _add(group: Group, row: Model | None, index: int | None = None) -> Entry:
    entry = group.add(row, index)
    entry.is_listed = row is not None and row.pk in group.current
    if entry.is_listed and group.parent.stored is None and group.declared.is_private:
        entry.stored = None  # "Save as new": a row that can have one parent only is copied.
    return entry


def _add_blanks(group: Group) -> None:
    declared, parent = group.declared, group.parent
    # Under a blank row of the same inline, blank rows would never end.
    is_under_blank = any(e.declared is declared and e.source is None for e in parent.lineage)
    if is_under_blank or not group.can_add:
        return
    fewest = group.fewest if parent.source is None else declared.min_num
    total = max(len(group.entries), fewest) + declared.extra
    while len(group.entries) < min(total, total if declared.max_num is None else declared.max_num):
        group.add()


def _instance_for(entry: Entry) -> Model:
    """The object that the form fills. A shared row may be on the page twice, so it is a copy."""
    if entry.stored is not None:
        return copy.copy(entry.stored)
    instance: Model = entry.declared.model()
    if entry.source is not None:
        _copy_columns(entry.declared, entry.source, instance)
    kind = entry.declared.kind
    if kind.field in kind.remote_keys and entry.group.parent.form is not None:
        parent = entry.group.parent.form.instance
        setattr(instance, kind.field.attname, getattr(parent, kind.field.target_field.attname))
        kind.field.set_cached_value(instance, parent)
    return instance


def _copy_columns(declared: InlineRelation, source: Model, target: Model) -> None:
    own = {*declared.hidden, *(field.name for field in managed_fields(declared.model))}
    for field in writable_columns(declared.model):
        is_typed = field.name in declared.form_class.base_fields
        if field.name not in own and (is_typed or (field.editable and not field.unique)):
            value = getattr(source, field.attname)
            setattr(target, field.attname, value.name if isinstance(field, FileField) else value)


def _make_form(entry: Entry, instance: Model, **data: Any) -> RowForm:
    form = entry.declared.form_class(
        instance=instance, prefix=entry.prefix, use_required_attribute=False, **data
    )
    form.is_judged = False
    if entry.stored is not None:
        for key in (*key_fields(entry.declared.model), entry.declared.model._meta.pk):
            if key.name in form.fields:
                form.fields[key.name].disabled = True
    return form
