"""Model forms that leave to the engine what can only be judged on the whole page."""

import re
from collections.abc import Collection, Iterable
from typing import Any, ClassVar

from django.core.exceptions import ValidationError
from django.db.models import Model, UniqueConstraint
from django.forms import BaseModelForm, CharField, Field, ModelChoiceField
from django.forms.models import construct_instance
from django.forms.utils import ErrorDict
from django.utils.functional import cached_property

from nested_crud.classes import overrides
from nested_crud.engine.schema import exclusions, foreign_keys, write_database

_LINE_END = re.compile(r"\r\n?")


class RowForm(BaseModelForm):  # type: ignore[type-arg]
    """Uniqueness and ``Model.clean()`` wait until each row has its parent and its final values."""

    base_fields: ClassVar[dict[str, Field]]
    #: False for a row that is only shown again: one that is removed, or left blank.
    is_judged = True

    @cached_property
    def changed_data(self) -> list[str]:
        return [name for name in super().changed_data if not _is_respelled(self, name)]

    def full_clean(self) -> None:
        if self.is_judged:
            super().full_clean()
        else:
            self._errors, self.cleaned_data = ErrorDict(), {}

    def _post_clean(self: Any) -> None:
        for step in (_fill, _check_fields, _check_own_uniqueness, _check_constraints):
            try:
                step(self, self._get_validation_exclusions())
            except ValidationError as error:
                self._update_errors(error)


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


def _fill(form: Any, exclude: set[str]) -> None:
    form.instance = construct_instance(form, form.instance, form._meta.fields, form._meta.exclude)


def _check_fields(form: RowForm, exclude: set[str]) -> None:
    form.instance.clean_fields(exclude | set(_found_keys(form)))


def _found_keys(form: RowForm) -> Iterable[str]:
    """Foreign keys whose row the form has just found, which the model would look up again."""
    for field in foreign_keys(type(form.instance)):
        is_found = isinstance(form.fields.get(field.name), ModelChoiceField)
        if is_found and form.cleaned_data.get(field.name) is not None and not field.validators:
            yield field.name


def _check_own_uniqueness(form: RowForm, exclude: set[str]) -> None:
    """``unique_for_date`` and a model's own rules, which the engine does not know."""
    if overrides(type(form.instance), Model, "validate_unique"):
        form.instance.validate_unique(exclude=exclude)
    _, checks = form.instance._get_unique_checks(exclude=exclude)
    if errors := form.instance._perform_date_checks(checks):
        raise ValidationError(errors)


def _check_constraints(form: RowForm, exclude: set[str]) -> None:
    instance = form.instance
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
