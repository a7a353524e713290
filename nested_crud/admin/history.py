"""The nested changes of a save, in the structure that Django's history page reads."""

from collections.abc import Iterator
from typing import Any

from django.utils import translation
from django.utils.text import capfirst

from nested_crud.admin.rows import Entry
from nested_crud.admin.saving import Saving
from nested_crud.engine.schema import table_of


def change_messages(saving: Saving) -> list[dict[str, Any]]:
    # Django stores them untranslated, and translates when they are read.
    with translation.override(None):
        return list(_messages(saving))


def _messages(saving: Saving) -> Iterator[dict[str, Any]]:
    removals = (c for c in saving.plan.changes if c.action in ("delete", "soft_delete"))
    gone = {(table_of(change.model), change.pk) for change in removals}
    for group in saving.relations:
        name = str(group.declared.inline.verbose_name)
        told = set()  # With match_on, several entries may turn out to be one row.
        for entry in group.entries:
            if entry.is_removed and entry.is_member:
                is_gone = (table_of(entry.declared.model), entry.key) in gone
                what = name if is_gone else f"link to {name}"
                yield {"deleted": {"name": what, "object": entry.title}}
            elif entry.is_wanted and entry in saving.saved and saving.saved[entry].pk not in told:
                told.add(saving.saved[entry].pk)
                yield from _written(saving, entry, name)


def _written(saving: Saving, entry: Entry, name: str) -> Iterator[dict[str, Any]]:
    wanted, form = saving.rows[entry], entry.form
    title = str(saving.saved[entry] if entry.stored is None else form.instance)
    if wanted.stored is None:
        yield {"added": {"name": name, "object": title}}
        return
    if entry.group.parent.stored is None or wanted.stored.pk not in entry.group.current:
        yield {"added": {"name": f"link to {name}", "object": title}}
    if fields := list(_changed_labels(entry, is_changed=entry in saving.changed)):
        yield {"changed": {"name": name, "object": title, "fields": fields}}


def _changed_labels(entry: Entry, *, is_changed: bool) -> Iterator[str]:
    form, group = entry.form, entry.group
    if form.is_judged and (entry.stored is not None or is_changed):
        matched = () if entry.stored is not None else entry.declared.match_on
        names = (name for name in form.changed_data if name not in matched)
        yield from (str(form.fields[name].label or name) for name in names)
    if entry in group.moved and group.declared.order:
        yield str(capfirst(group.declared.order.verbose_name))
