"""Hand a valid page to the engine, and bring what it refuses back to its place."""

from collections.abc import Callable, Iterator
from typing import Any

from django.contrib.admin import ModelAdmin
from django.db.models import Model
from django.forms import BaseModelForm

from nested_crud.admin import wording
from nested_crud.admin.base import BaseInline
from nested_crud.admin.declarations import AdminDeclaration, InlineRelation
from nested_crud.admin.page import Fault, Page
from nested_crud.admin.permissions import refusals
from nested_crud.admin.rows import Entry, Group, Parent
from nested_crud.engine import (
    ROW,
    Job,
    Path,
    Plan,
    Problem,
    RefusedError,
    WantedRelation,
    WantedRow,
    messages,
    refuse,
)
from nested_crud.engine.reading import by_key
from nested_crud.engine.schema import (
    Field,
    columns_of,
    key_fields,
    same,
    verbose_name,
    why_not_batched,
    writable_columns,
)
from nested_crud.overrides import overrides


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


class RowCode:
    """Has the inline's ``save_model()``, and with it the form's ``save()``, save one row."""

    writes_below = False

    def __init__(self, entry: Entry) -> None:
        self.entry, self.has_run = entry, False

    def applies(self, *, is_new: bool) -> bool:
        return True

    def __call__(self, instance: Any, assigned: dict[str, Any]) -> Any:
        form, declared = self.entry.form, self.entry.declared
        form.instance, self.has_run = instance, True
        request, change = declared.declaration.request, not instance._state.adding
        declared.inline.save_model(request, instance, form, change)
        return form.instance


class Saving:
    plan: Plan

    def __init__(self, page: Page) -> None:
        self.page = page
        self.rows: dict[Parent, WantedRow] = {}
        self.relations: dict[Group, WantedRelation] = {}
        #: The row that each entry has become.
        self.saved: dict[Parent, Model] = {}
        #: The entries with a change at or under them.
        self.changed: set[Parent] = set()

    def run(self, obj: Model, own_code: AdminCode, job: Job, *, is_changed: bool) -> None:
        page, declaration = self.page, self.page.declaration
        root = self.rows[page] = WantedRow(declaration)
        root.instance, root.own_code, root.touches = obj, own_code, is_changed
        root.clean = page.form.judge_draft if page.form.has_own_rules else None
        if page.stored is not None and not page.form.has_new_key:
            root.key, root.may_create, root.version = page.stored.pk, False, page.seen_version()
            root.values = {key.attname: getattr(obj, key.attname) for key in key_fields(type(obj))}
        self._add_relations(page, root)
        if not declaration.is_stock:
            job.authorize = self._authorize
            job.save([root])
        if not own_code.has_run and _is_always_saved(declaration):
            job.hand_over(root)
        saved = job.saved_rows()
        self.saved = {one: saved[row] for one, row in self.rows.items() if row in saved}
        self.changed = {one for one, row in self.rows.items() if job.has_changed(row)}
        for entry, row in self.saved.items():
            if isinstance(entry, Entry) and not self.rows[entry].is_ignored:
                _finish(entry, self.rows[entry], row, is_changed=entry in self.changed)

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
                    yield wanted.problem_at(
                        messages.NOT_FOUND.format(model=verbose_name(declared.model))
                    )

    def _add_relations(self, parent: Parent, wanted: WantedRow) -> None:
        for group in parent.groups:
            if group.has_changed or (wanted.key is None and group.wanted):
                self._relation(group, wanted)

    def _relation(self, group: Group, parent: WantedRow) -> None:
        """Only what changes is named, unless the order of the whole list is at stake."""
        kind = group.declared.kind
        has_order = group.can_reorder or (kind.is_managed and group.declared.may_view)
        is_whole = not kind.many or parent.key is None or (has_order and group.is_rearranged)
        relation = parent.add_relation(group.declared, (group.name,), is_upsert=not is_whole)
        self.relations[group] = relation
        for entry in group.entries:
            if entry.is_wanted and (is_whole or not entry.is_member or entry.has_edits):
                wanted = self.rows[entry] = relation.add(_wanted_row(entry))
                self._add_relations(entry, wanted)
            elif entry.is_removed and entry.is_member and not is_whole:
                self.rows[entry] = relation.add(_stored_row(entry), remove=True)

    def faults(self, refusal: RefusedError) -> Iterator[Fault]:
        entries = {wanted.path: entry for entry, wanted in self.rows.items()}
        groups = {relation.path: group for group, relation in self.relations.items()}
        for problem in refusal.problems:
            path, message = problem
            place, field = _locate(path, entries, groups) or (self.page, None)
            admin = place.declared.inline if isinstance(place, Entry | Group) else None
            model = (admin or self.page.declaration.admin).model
            name = admin.verbose_name if admin else verbose_name(model)
            own = wording.reworded(message, model)
            text = own % {"name": name} if own else str(message.text)
            rows = refusal.blockers.get(problem, ()) if refusal.blockers else ()
            titles = ", ".join(f"{verbose_name(type(row))} “{row}”" for row in rows)
            yield Fault(place.prefix, field, f"{text} ({titles})" if rows else text)


def _is_always_saved(declaration: AdminDeclaration) -> bool:
    """Django saves an unchanged object too. Beside nested rows, only if some code would notice."""
    admin, model = declaration.admin, declaration.model
    is_noticed = overrides(type(admin), ModelAdmin, "save_model") or "save_model" in vars(admin)
    is_noticed = is_noticed or why_not_batched(model, "update", declaration.db) is not None
    return is_noticed or not declaration.children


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
    wanted = WantedRow(declared.below) if entry.stored is None else _stored_row(entry)
    if entry.stored is not None and not form.is_judged:
        return wanted
    if entry.stored is not None:
        wanted.values = _differences(entry, entry.stored, form.instance)
    elif declared.match_on and entry.source is None:
        # It may turn out to be a stored row, of which only what was typed may change.
        wanted.values = _typed_values(entry, form.instance)
    else:
        wanted.instance = form.instance
    wanted.prepare = form.pass_notes_to
    wanted.clean = form.judge_draft if form.has_own_rules else None
    if form.is_judged:
        wanted.touches = not set(form.changed_data) <= columns_of(declared.model).keys()
        wanted.own_code = RowCode(entry) if _has_own_saving(entry) else None
    return wanted


def _has_own_saving(entry: Entry) -> bool:
    in_form = overrides(type(entry.form), BaseModelForm, "save")
    return in_form or overrides(type(entry.declared.inline), BaseInline, "save_model")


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
    model = entry.declared.model
    differences = _differences(entry, model(), instance).items()
    values = {name: v for name, v in differences if _is_meant(entry, columns_of(model)[name])}
    return values | {name: getattr(instance, name) for name in entry.declared.match_on}


def _is_meant(entry: Entry, field: Field) -> bool:
    """Whether a value that is not the default was typed, or set by the form's own code."""
    if field.name in entry.form.changed_data:
        return True
    if field.has_default():
        return not callable(field.default)
    return field.name not in entry.form.fields and field.name not in entry.declared.hidden


def _finish(entry: Entry, wanted: WantedRow, row: Model, *, is_changed: bool) -> None:
    """A row that is on the page twice has been saved by one of its forms. The other follows."""
    code = wanted.own_code
    if isinstance(code, RowCode) and is_changed and not code.has_run:
        entry.form.pass_notes_to(row)
        code(row, {})
    _save_many_to_many(entry, row)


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
        form.finish_saving()
        form.instance = typed
