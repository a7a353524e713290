"""Hand a valid page to the engine, and bring what it refuses back to its place."""

from collections.abc import Callable, Iterator
from typing import Any

from django.db.models import Model

from nested_crud.admin import wording
from nested_crud.admin.declarations import InlineRelation
from nested_crud.admin.page import Fault, Page
from nested_crud.admin.permissions import refusals
from nested_crud.admin.rows import Entry, Group, Parent
from nested_crud.engine import (
    ROW,
    Job,
    Path,
    Plan,
    Problem,
    WantedRelation,
    WantedRow,
    messages,
    refuse,
)
from nested_crud.engine.reading import by_key
from nested_crud.engine.schema import columns_of, key_fields, label, same, writable_columns


class AdminCode:
    """Has ``save_model()`` save the page's object, once the rows it points at exist."""

    writes_below = False

    def __init__(self, save_model: Callable[[], None]) -> None:
        self.save_model, self.has_run = save_model, False

    def applies(self, *, is_new: bool) -> bool:
        return True

    def __call__(self, instance: Any, assigned: dict[str, Any]) -> Any:
        self.has_run = True
        self.save_model()
        return instance


class Saving:
    plan: Plan

    def __init__(self, page: Page) -> None:
        self.page = page
        self.rows: dict[Parent, WantedRow] = {}
        self.relations: dict[Group, WantedRelation] = {}
        #: The row that each entry has become.
        self.saved: dict[Parent, Model] = {}

    def run(self, obj: Model, own_code: AdminCode, job: Job, *, is_changed: bool) -> None:
        page, declaration = self.page, self.page.declaration
        root = self.rows[page] = WantedRow(declaration)
        root.instance, root.own_code, root.changed = obj, own_code, is_changed
        if page.stored is not None:
            root.key, root.may_create, root.version = page.stored.pk, False, page.seen_version()
            root.values = {key.attname: getattr(obj, key.attname) for key in key_fields(type(obj))}
        self._add_relations(page, root)
        job.authorize = self._authorize
        job.save([root])
        self.saved = {one: row.saved for one, row in self.rows.items() if row.saved is not None}
        for entry, row in self.saved.items():
            if isinstance(entry, Entry):
                _save_many_to_many(entry, row)

    def _authorize(self, plan: Plan) -> None:
        self.plan = plan
        refuse(list(self._unpickable()))
        refuse([problem for _, problem in refusals(self.page.declaration, plan)])

    def _unpickable(self) -> Iterator[Problem]:
        """``match_on`` may only link what the user could have picked."""
        found: dict[InlineRelation, list[tuple[Entry, WantedRow, Any]]] = {}
        for entry, wanted in self.rows.items():
            row = wanted.stored if wanted.matched else None
            if row is not None and isinstance(entry, Entry) and row.pk not in entry.group.current:
                found.setdefault(entry.declared, []).append((entry, wanted, row.pk))
        for declared, matches in found.items():
            allowed = by_key(
                declared.pickable(declared.declaration.db), [key for _, _, key in matches]
            )
            for entry, wanted, key in matches:
                if key not in allowed or not entry.group.can_pick:
                    yield wanted.problem_at(messages.NOT_FOUND.format(model=label(declared.model)))

    def _add_relations(self, parent: Parent, wanted: WantedRow) -> None:
        for group in parent.groups:
            if group.has_changed:
                self._relation(group, wanted)

    def _relation(self, group: Group, parent: WantedRow) -> None:
        """Only what changes is named, unless the order of the whole list is at stake."""
        kind = group.declared.kind
        has_order = group.can_reorder or (kind.is_managed and group.declared.may_view)
        is_whole = not kind.many or parent.key is None or (has_order and group.is_rearranged)
        relation = parent.add_relation(group.declared, (group.name,), partial=not is_whole)
        self.relations[group] = relation
        for entry in group.entries:
            if entry.is_wanted and (is_whole or not entry.is_member or entry.has_edits):
                wanted = self.rows[entry] = relation.add(_wanted_row(entry))
                if entry.form.is_judged and _edits_many_to_many(entry):
                    wanted.mark_changed()
                self._add_relations(entry, wanted)
            elif entry.is_removed and entry.is_member and not is_whole:
                self.rows[entry] = relation.add(_stored_row(entry), remove=True)

    def faults(self, problems: list[Problem]) -> Iterator[Fault]:
        entries = {wanted.path: entry for entry, wanted in self.rows.items()}
        groups = {relation.path: group for group, relation in self.relations.items()}
        for path, message in problems:
            place, field = _locate(path, entries, groups) or (self.page, None)
            admin = place.declared.inline if isinstance(place, Entry | Group) else None
            model = (admin or self.page.declaration.admin).model
            name = admin.verbose_name if admin else label(model)
            own = wording.reworded(message, model)
            yield Fault(place.prefix, field, own % {"name": name} if own else str(message.text))


def _locate(
    path: Path, entries: dict[Path, Parent], groups: dict[Path, Group]
) -> tuple[Parent | Group, str | None] | None:
    if path in groups:
        return groups[path], None
    for end in range(len(path), -1, -1):
        if path[:end] in entries:
            field = str(path[end]) if end < len(path) else ROW
            return entries[path[:end]], None if field == ROW else field
    return None


def _stored_row(entry: Entry) -> WantedRow:
    wanted = WantedRow(entry.declared.below)
    wanted.key, wanted.may_create = entry.key, False
    return wanted


def _wanted_row(entry: Entry) -> WantedRow:
    form, declared = entry.form, entry.declared
    instance = form.save(commit=False) if form.is_judged else form.instance
    if entry.stored is not None:
        wanted = _stored_row(entry)
        wanted.values = _differences(entry, entry.stored, instance) if form.is_judged else {}
    elif declared.match_on and entry.source is None:
        # It may turn out to be a stored row, of which only what was typed may change.
        wanted = WantedRow(declared.below, _typed_values(entry, instance))
    else:
        wanted = WantedRow(declared.below)
        wanted.instance = instance
    return wanted


def _differences(entry: Entry, before: Model, after: Model) -> dict[str, Any]:
    """The typed columns come first, so that those which they have set keep their values."""
    deferred, typed = after.get_deferred_fields(), entry.form.fields
    return {
        field.attname: getattr(after, field.attname)
        for field in sorted(
            writable_columns(entry.declared.model), key=lambda f: f.name not in typed
        )
        if field.attname not in deferred
        and not same(field, getattr(before, field.attname), getattr(after, field.attname))
    }


def _typed_values(entry: Entry, instance: Model) -> dict[str, Any]:
    model, form = entry.declared.model, entry.form
    fields = columns_of(model)
    values = {
        name: value
        for name, value in _differences(entry, model(), instance).items()
        if fields[name].name in form.changed_data or not callable(fields[name].default)
    }
    return values | {name: getattr(instance, name) for name in entry.declared.match_on}


def _edits_many_to_many(entry: Entry) -> bool:
    return any(
        field.name in entry.form.changed_data for field in entry.declared.model._meta.many_to_many
    )


def _save_many_to_many(entry: Entry, row: Model) -> None:
    """Many-to-many fields of a row's own form, which are not inlines."""
    form, original = entry.form, entry.source if entry.stored is None else None
    for field in entry.declared.model._meta.many_to_many:
        if form.is_judged and field.name not in form.changed_data:
            form.cleaned_data.pop(field.name, None)
        elif not form.is_judged and original is not None and field.name in form.fields:
            field.save_form_data(row, field.value_from_object(original))
    if form.is_judged:
        typed, form.instance = form.instance, row
        form.save_m2m()
        form.instance = typed
