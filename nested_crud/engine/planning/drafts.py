"""Run models' own code, property setters and ``clean()``, on copies that are never saved."""

import copy
from collections.abc import Iterable
from typing import Any

from django.core.exceptions import NON_FIELD_ERRORS, ObjectDoesNotExist, ValidationError
from django.db.models import Model

from nested_crud.engine.errors import Message, Problem
from nested_crud.engine.planning.assignment import set_values
from nested_crud.engine.planning.rows import PlannedRow, PlannedRows, Ref
from nested_crud.engine.schema.columns import Field, first, is_expression
from nested_crud.engine.schema.values import changed_columns, column_values, detached
from nested_crud.engine.tree import WantedRow
from nested_crud.overrides import overrides


def problems_of(row: PlannedRow, error: ValidationError) -> list[Problem]:
    by_field = getattr(error, "error_dict", None) or {NON_FIELD_ERRORS: error.error_list}
    found = (
        (name, one, text) for name, errors in by_field.items() for one in errors for text in one
    )
    return [row.problem_at(Message(text, one.code or "invalid"), name) for name, one, text in found]


class Drafts:
    """What that code changes on a draft becomes part of the row."""

    def __init__(self, rows: PlannedRows, *, final: bool) -> None:
        self.rows = rows
        self.final = final
        self._drafts: dict[PlannedRow, Model] = {}
        #: What the code has set, or None if it has to run again once the values are final.
        self._results: dict[PlannedRow, dict[Field, Any]] | None = {}

    def run_unless_known(self, memory: list[Any]) -> None:
        """Validation's check may have cleaned these very rows, and left the results in `memory`."""
        rows = list(self.rows)
        if memory and memory[0] == _outline(rows):
            for at, changes in memory[1].items():
                self._take(rows[at], changes)
            return
        is_early = not self.final and any(row.declaration and row.declaration.clean for row in rows)
        outline = _outline(rows) if is_early else None
        self.run(rows)
        if outline and self._results is not None and not any(row.extras for row in rows):
            results = self._results
            memory[:] = outline, {at: results[row] for at, row in enumerate(rows) if row in results}

    def run(self, rows: Iterable[PlannedRow], *, clean: bool = True) -> None:
        for row in rows:
            wanted = row.wanted
            if wanted is None or row.removal:
                continue
            sets = self.final and row.extras and not row.own_code
            has_clean = wanted.declaration.clean and overrides(row.model, Model, "clean")
            cleans = (has_clean or wanted.declaration.clean_fields) and row.is_written
            cleans |= wanted.clean is not None and (row.is_written or wanted.via is None)
            if sets or (clean and cleans):
                self._try(wanted, row, clean=clean and cleans)

    def _try(self, wanted: WantedRow, row: PlannedRow, *, clean: bool) -> None:
        draft = self._draft(row)
        before = column_values(draft)
        try:
            for name, value in row.extras.items():
                # Until save(), create() or update() may still take such a value out.
                if self.final or getattr(getattr(row.model, name, None), "fset", True):
                    setattr(draft, name, value)
            if clean and wanted.declaration.clean_fields:
                draft.clean_fields([f.name for f in draft._meta.fields if not _is_given(row, f)])
            if clean:
                (wanted.clean or type(draft).clean)(draft)
        except ValidationError as error:
            self.rows.problems += problems_of(row, error)
        except ObjectDoesNotExist:
            if self.final:  # Until then, the caller may still pass the missing row to save().
                raise
            self._results = None
        if changes := changed_columns(draft, before):
            self._take(row, changes)

    def _take(self, row: PlannedRow, changes: dict[Field, Any]) -> None:
        for field, value in changes.items():
            self.rows.force(row, field, value)
        self.rows.mark_changed(row.wanted)
        if self._results is not None:
            self._results[row] = changes

    def _draft(self, row: PlannedRow) -> Model:
        """The row in its final state, with the rows it refers to in theirs."""
        fresh, pending = [], [row]
        while pending:
            if (next_row := pending.pop()) not in self._drafts:
                self._drafts[next_row] = _copy_of(next_row)
                fresh.append(next_row)
                pending += [r for r in next_row.related.values() if isinstance(r, PlannedRow)]
        for one in fresh:
            for field, other in one.related.items():
                target = self._drafts[other] if isinstance(other, PlannedRow) else other
                setattr(self._drafts[one], field.name, target)
        return self._drafts[row]


def _is_given(row: PlannedRow, field: Field) -> bool:
    """Whether the field has a new value to validate. Relations are checked by loading them."""
    if field.attname not in row.values or not field.editable:
        return False
    value = row.values[field.attname]
    if field.is_relation:
        return value is None
    return not isinstance(value, Ref) and not is_expression(value)


def _outline(rows: list[PlannedRow]) -> list[Any]:
    """Equal for two plans that write the same. A new row is known by its place among the rows."""
    places = {row: at for at, row in enumerate(rows)}
    return [
        (
            (row.model, row.stored_key, row.removal, row.is_written, row.extras),
            {
                n: [places.get(v.row)] if type(v) is Ref else detached(v)
                for n, v in row.values.items()
            },
        )
        for row in rows
    ]


def _copy_of(row: PlannedRow) -> Model:
    base = first(row.stored, row.wanted.instance if row.wanted else None)
    values = {name: value for name, value in row.values.items() if not isinstance(value, Ref)}
    if base is None:
        return row.model(**values)
    draft: Model = copy.copy(base)
    set_values(draft, row, values)
    return draft
