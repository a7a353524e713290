"""Let the select fields of many forms share their queries."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from django.contrib.admin.utils import quote
from django.contrib.admin.widgets import AutocompleteMixin, ForeignKeyRawIdWidget
from django.db.models import Model
from django.forms import BoundField, ModelChoiceField
from django.forms.models import ModelChoiceIterator
from django.urls import NoReverseMatch, reverse
from django.utils.choices import BaseChoiceIterator
from django.utils.text import Truncator

from nested_crud.classes import adapt
from nested_crud.engine.reading import can_filter, fingerprint, select_in
from nested_crud.engine.schema import (
    MalformedKeyError,
    can_look_up_together,
    columns_of,
    parse_value,
)


def share_queries(forms: Iterable[Any]) -> None:
    """Fields share by their SQL, since a form may narrow a queryset for its own row."""
    pools: dict[object, Pool] = {}
    for form in forms:
        for name, field in form.fields.items():
            if isinstance(field, ModelChoiceField) and (key := _key_of(field)):
                pools.setdefault(key, Pool(field)).serve(form[name])


def _key_of(field: "ModelChoiceField[Any]") -> object:
    rows = field.queryset
    return rows is not None and can_filter(rows) and (fingerprint(rows), field.to_field_name)


class Pool:
    """The rows of one queryset: all of them for a select, else only those that forms name."""

    def __init__(self, field: Any) -> None:
        self.queryset = field.queryset
        model = field.queryset.model
        self.column = columns_of(model).get(field.to_field_name, model._meta.pk)
        self._fields: list[BoundField] = []

    def serve(self, bound: BoundField) -> None:
        field: Any = bound.field
        widget = getattr(field.widget, "widget", field.widget)  # Inside the admin's wrapper.
        self._fields.append(bound)
        is_stock = type(field).to_python is ModelChoiceField.to_python
        if is_stock and can_look_up_together(self.queryset, []):
            adapt(field, _PooledField).pool = self
        if isinstance(widget, AutocompleteMixin):
            widget.choices = SimpleNamespace(field=field, queryset=self)
        elif type(widget) is ForeignKeyRawIdWidget:
            adapt(widget, _PooledRawId).pool = self
        elif type(getattr(widget, "choices", None)) is ModelChoiceIterator:
            widget.choices = _Choices(widget.choices, self)

    @cached_property
    def everything(self) -> Sequence[Model]:
        return list(self.queryset)

    @cached_property
    def _named(self) -> dict[Any, Model]:
        values = [bound.value() for bound in self._fields]
        flat = [one for v in values for one in (v if isinstance(v, list | tuple) else [v])]
        rows = select_in(self.queryset, self.column.attname, map(self._parse, flat))
        return {getattr(row, self.column.attname): row for row in rows}

    def _parse(self, value: object) -> Any:
        try:
            return parse_value(self.column, value) if value != "" else None
        except MalformedKeyError:
            return None

    def row(self, value: object) -> Model | None:
        return self._named.get(self._parse(value))

    # The two queryset methods that an autocomplete widget calls.

    def using(self, db: str | None) -> "Pool":
        return self

    def filter(self, **lookup: Iterable[Any]) -> list[Model]:
        wanted = {self._parse(value) for values in lookup.values() for value in values}
        return [row for key, row in self._named.items() if key in wanted]


class _PooledField(ModelChoiceField):  # type: ignore[type-arg]
    pool: Pool

    def to_python(self, value: Any) -> Any:
        row = self.pool.row(value)
        return super().to_python(value) if row is None else row


class _PooledRawId(ForeignKeyRawIdWidget):
    pool: Pool

    def label_and_url_for_value(self, value: Any) -> tuple[str, str]:
        if (row := self.pool.row(value)) is None:
            return "", ""
        name = f"{self.admin_site.name}:{row._meta.app_label}_{row._meta.model_name}_change"
        try:
            url = reverse(name, args=[quote(row.pk)])
        except NoReverseMatch:
            url = ""
        return Truncator(row).words(14), url


class _Choices(BaseChoiceIterator):
    def __init__(self, own: Any, pool: Pool) -> None:
        self.own, self.pool, self.field = own, pool, own.field

    def __iter__(self) -> Iterator[Any]:
        if self.field.empty_label is not None:
            yield ("", self.field.empty_label)
        yield from map(self.own.choice, self.pool.everything)
