"""Render a long list of options once, for all the selects of a page that offer it."""

import copy
from collections.abc import Iterable
from typing import Any

from django.contrib.admin.widgets import AutocompleteMixin
from django.forms import BaseForm, BoundField, Select

from nested_crud.overrides import overrides

#: A list of this many options or fewer stays in its select.
SHORT = 20

#: A value and its label, or the title of a group and its choices.
Choice = tuple[str, Any]


class SharedOptions:
    """Leaves each select with its chosen options. The browser copies the others in."""

    def __init__(self) -> None:
        #: For each list, a select that has all of it.
        self.selects: list[str] = []
        self._numbers: dict[object, int | None] = {}

    def take_from(self, form: BaseForm) -> None:
        for bound in form:
            widget: Any = getattr(bound.field.widget, "widget", bound.field.widget)
            if _is_plain_select(widget):
                self._take(bound, widget)

    def _take(self, bound: BoundField, widget: Select) -> None:
        choices = _as_text(widget.choices)
        options = _flat(choices)
        if len(options) <= SHORT:
            return
        key = (type(widget), widget.template_name, choices)
        if key not in self._numbers:
            self._numbers[key] = self._add(widget, len(options))
        if (number := self._numbers[key]) is not None:
            chosen = set(widget.format_value(bound.value()) or ())
            widget.choices = [option for option in options if option[0] in chosen]
            widget.attrs = {**widget.attrs, "data-options": str(number)}

    def _add(self, widget: Select, count: int) -> int | None:
        whole = copy.copy(widget)
        whole.attrs = {}
        html = whole.render("", None)
        if html.count("<select") != 1 or html.count("<option") != count:
            return None  # The widget's template makes something else of its choices.
        self.selects.append(html)
        return len(self.selects) - 1


def _is_plain_select(widget: object) -> bool:
    """Whether its options depend on nothing but its choices."""
    if not isinstance(widget, Select) or isinstance(widget, AutocompleteMixin):
        return False
    if widget.option_template_name != Select.option_template_name or widget.option_inherits_attrs:
        return False
    return not overrides(type(widget), Select, "create_option", "optgroups", "render")


def _as_text(choices: Iterable[Any]) -> tuple[Choice, ...]:
    return tuple(
        (
            "" if value is None else str(value),
            _as_text(label) if isinstance(label, list | tuple) else str(label),
        )
        for value, label in choices
    )


def _flat(choices: Iterable[Choice]) -> list[Choice]:
    return [one for pair in choices for one in (pair[1] if isinstance(pair[1], tuple) else [pair])]
