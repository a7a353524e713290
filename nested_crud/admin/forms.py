"""Model forms that leave to the engine what can only be judged on the whole page."""

import re
from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Any, ClassVar

from django.core.exceptions import ValidationError
from django.db.models import Model, UniqueConstraint
from django.forms import BaseModelForm, CharField, Field, ModelChoiceField
from django.forms.models import construct_instance
from django.forms.utils import ErrorDict
from django.utils.functional import cached_property

from nested_crud.engine.schema import columns_of, exclusions, foreign_keys, write_database
from nested_crud.overrides import overrides

_LINE_END = re.compile(r"\r\n?")
#: A model's own code that comes before its constraints, and may change what they see.
_LATE_RULES = ("full_clean", "clean", "validate_constraints")


class RowForm(BaseModelForm):  # type: ignore[type-arg]
    """Uniqueness and the model's own rules wait until each row has its parent and final values."""

    base_fields: ClassVar[dict[str, Field]]
    #: False for a row that is only shown again: one that is unedited, removed, or left blank.
    is_judged = True
    #: False where no other row on the page has a say, so that Django's validation runs as it is.
    waits = True
    _asks_uniqueness = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._unsaved_m2m: Callable[[], None] | None = self._save_m2m
        self._first_attributes = dict(vars(self.instance))

    @cached_property
    def changed_data(self) -> list[str]:
        return [name for name in super().changed_data if not _is_respelled(self, name)]

    @cached_property
    def cleaned_data(self) -> dict[str, Any]:  # type: ignore[override]
        """The present values of a row that is not validated. Validation sets the typed ones."""
        if self.is_judged:
            raise AttributeError("cleaned_data")
        return {name: _present_value(self, name) for name in self.fields}

    def full_clean(self) -> None:
        if self.is_judged:
            super().full_clean()
        else:
            self._errors = ErrorDict()

    def _post_clean(self: Any) -> None:
        if not self.waits:
            super()._post_clean()  # type: ignore[misc]
            return
        for step in (_fill, _check_fields, _check_constraints_early):
            self._attempt(step)
        if self._validate_unique:
            self.validate_unique()

    def validate_unique(self) -> None:
        if self.waits:
            self._asks_uniqueness = True
            self._attempt(_check_dates)
        else:
            super().validate_unique()

    def _attempt(self: Any, step: Callable[[Any, set[str]], None]) -> None:
        try:
            step(self, self._get_validation_exclusions())
        except ValidationError as error:
            self._update_errors(error)

    def judge_draft(self: Any, draft: Model) -> None:
        """Run the model's own validation on the row as it will be saved."""
        self.pass_notes_to(draft)
        before, exclude = dict(vars(draft)), self._get_validation_exclusions()
        if _has_own(draft, "full_clean"):
            draft.full_clean(exclude=set(exclude), validate_unique=False)
        else:
            draft.clean()
            if _has_own(draft, "validate_constraints"):
                draft.validate_constraints(exclude=set(exclude))
            elif _has_own(draft, "clean"):
                _check_constraints(self, draft, exclude)
        if self._asks_uniqueness and _has_own(draft, "validate_unique"):
            draft.validate_unique(exclude=exclude)
        vars(self.instance).update(_notes(draft, before))

    def pass_notes_to(self, row: Model) -> None:
        """Give another object of this row the attributes that validation has set on the form's."""
        vars(row).update(_notes(self.instance, self._first_attributes))

    @property
    def has_own_rules(self) -> bool:
        """Whether `judge_draft()` has anything to do."""
        return self.waits and _has_own(self.instance, *_LATE_RULES, "validate_unique")

    # A form's own save() may call save_m2m(), replace it, or leave it to its caller.

    @property
    def save_m2m(self) -> Callable[[], None]:
        return partial(self._save_m2m_with, self._unsaved_m2m or self._save_m2m)

    @save_m2m.setter
    def save_m2m(self, method: Callable[[], None]) -> None:
        self._unsaved_m2m = method

    def _save_m2m(self) -> None:
        self._save_m2m_with(super()._save_m2m)  # type: ignore[misc]

    def _save_m2m_with(self, method: Callable[[], None]) -> None:
        self._unsaved_m2m = None
        method()

    def finish_saving(self) -> None:
        """Save the many-to-many fields, unless the form's own code has."""
        if self._unsaved_m2m:
            self.save_m2m()


def row_form(base: Any, dropped: Collection[Any], *mixins: type) -> Any:
    """RowForm comes last, so that it replaces Django's code and none of the project's."""
    bases = (*mixins, base) if issubclass(base, RowForm) else (*mixins, base, RowForm)
    form: Any = type(base)(base.__name__, bases, {"__module__": base.__module__})
    # From the base, since a get_form() override may have edited its fields.
    form.base_fields = {n: field for n, field in base.base_fields.items() if n not in dropped}
    return form


def _is_respelled(form: RowForm, name: str) -> bool:
    """Whether a text came back as it was, but for the line ends that browsers send."""
    field, before = form.fields[name], form[name].initial
    if not isinstance(field, CharField) or not isinstance(before, str):
        return False
    texts = [_LINE_END.sub("\n", str(text or "")) for text in (before, form[name].data)]
    return texts[0] == texts[1]


def _present_value(form: RowForm, name: str) -> Any:
    row, meta = form.instance, form.instance._meta
    if any(field.name == name for field in meta.many_to_many):
        return getattr(row, name).all() if not row._state.adding else []
    if any(field.name == name for field in foreign_keys(type(row))):
        return getattr(row, name, None)
    return form[name].initial


def _has_own(instance: Model, *methods: str) -> bool:
    return overrides(type(instance), Model, *methods)


def _notes(row: Model, before: dict[str, Any]) -> dict[str, Any]:
    """The attributes that are no columns, and were set since `before`."""
    columns, now = columns_of(type(row)), vars(row)
    names = (name for name in now if name not in before or before[name] is not now[name])
    return {name: now[name] for name in names if name not in columns}


def _fill(form: Any, exclude: set[str]) -> None:
    form.instance = construct_instance(form, form.instance, form._meta.fields, form._meta.exclude)


def _check_fields(form: RowForm, exclude: set[str]) -> None:
    if not _has_own(form.instance, "full_clean"):
        form.instance.clean_fields(exclude | set(_found_keys(form)))


def _found_keys(form: RowForm) -> Iterable[str]:
    """Foreign keys whose row the form has just found, which the model would look up again."""
    for field in foreign_keys(type(form.instance)):
        is_found = isinstance(form.fields.get(field.name), ModelChoiceField)
        if is_found and form.cleaned_data.get(field.name) is not None and not field.validators:
            yield field.name


def _check_dates(form: RowForm, exclude: set[str]) -> None:
    """``unique_for_date`` and its like, which the engine does not know."""
    if not _has_own(form.instance, "validate_unique"):
        _, checks = form.instance._get_unique_checks(exclude=exclude)
        if errors := form.instance._perform_date_checks(checks):
            raise ValidationError(errors)


def _check_constraints_early(form: RowForm, exclude: set[str]) -> None:
    if not _has_own(form.instance, *_LATE_RULES):
        _check_constraints(form, form.instance, exclude)


def _check_constraints(form: RowForm, instance: Model, exclude: set[str]) -> None:
    db = write_database(type(instance), [instance])
    # Other rows on the page may make room for this one, so the database judges these in the end.
    later = () if hasattr(form, "nested_page") else exclusions(type(instance))
    for model, constraints in instance.get_constraints():
        for constraint in constraints:
            if not isinstance(constraint, UniqueConstraint) and constraint not in later:
                constraint.validate(model, instance, exclude=exclude, using=db)


def is_posted(form: RowForm, names: Collection[str]) -> bool:
    """Whether the row came with its fields. A form of checkboxes alone may send none of them."""
    if any(name == own or name.startswith(f"{own}_") for own in form.fields for name in names):
        return True
    widgets = (field.widget for field in form.fields.values() if not field.disabled)
    return not any(widget.value_omitted_from_data({}, {}, "") for widget in widgets)
