"""What Django keeps on an instance: its loaded relations, and its raw column values."""

import copy
from collections.abc import Callable, Collection
from typing import Any

from django.core.files import File
from django.db.models import FileField, Model

from nested_crud.engine.schema.columns import Field, Query
from nested_crud.engine.schema.values import IMMUTABLE

_PREFETCHED = "_prefetched_objects_cache"


def prefetched(instance: Model) -> dict[str, Query]:
    """The loaded lists, by Django's name for each."""
    return vars(instance).get(_PREFETCHED, {})  # type: ignore[no-any-return]


def set_prefetched(instance: Model, name: str, queryset: Query) -> None:
    vars(instance).setdefault(_PREFETCHED, {})[name] = queryset


class _Lists(dict[str, Query]):
    """Loaded lists, with loaders for some that are not. A related manager looks its own up here."""

    instance: Model
    loaders: dict[str, Callable[[], None]]

    def __missing__(self, name: str) -> Query:
        self.loaders.pop(name)()
        return prefetched(self.instance)[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def on_missing(instance: Model, name: str, load: Callable[[], None] | None) -> None:
    """Have `load` run when the instance's manager first looks for this list, or no longer."""
    lists = _Lists(prefetched(instance))
    loaders = {**getattr(prefetched(instance), "loaders", {}), name: load}
    lists.instance, lists.loaders = instance, {key: one for key, one in loaders.items() if one}
    vars(instance)[_PREFETCHED] = lists if lists.loaders else dict(lists)


def single_rows(instance: Model) -> dict[str, Model | None]:
    """The loaded to-one rows, by Django's name for each."""
    return instance._state.fields_cache


def forget_relations(instance: Model) -> None:
    instance._state.fields_cache = {}
    vars(instance).pop(_PREFETCHED, None)


def was_prefetched_through(row: Model, key: Field) -> bool:
    """Whether a many-to-many prefetch loaded this row, by this key of the through model."""
    return f"_prefetch_related_val_{key.attname}" in vars(row)


def notes(instance: Model) -> dict[str, Any]:
    """Where our own facts about an instance stand, out of the way of its attributes."""
    return vars(instance._state)


def copy_columns(source: Model, target: Model, but: Collection[str] = ()) -> None:
    """Bring columns up to date past their descriptors, which may refuse or convert a value."""
    known = vars(target)
    field: Field
    for field in source._meta.concrete_fields:
        name = field.attname
        if name in but or name not in vars(source):
            continue
        value = vars(source)[name]
        if field.is_relation and known.get(name) != value:
            single_rows(target).pop(field.cache_name, None)
        known[name] = getattr(value, "name", value) if isinstance(field, FileField) else value


def twin_of(instance: Model) -> Model:
    """Another object with the same columns, which no edit of this one can reach."""
    twin = copy.copy(instance)
    forget_relations(twin)
    notes(twin).pop("fetch_mode", None)  # It has to load the relations that it has just lost.
    for field in instance._meta.concrete_fields:
        if field.attname in vars(twin) and type(vars(twin)[field.attname]) not in IMMUTABLE:
            value = vars(twin)[field.attname]
            vars(twin)[field.attname] = value.name if isinstance(value, File) else _deep(value)
    return twin


def _deep(value: Any) -> Any:
    return value if isinstance(value, memoryview) else copy.deepcopy(value)


def state_of(instance: Model) -> dict[str, Any]:
    """All that ``restore()`` needs to put an instance back as it is now."""
    state = copy.copy(instance._state)
    state.fields_cache = dict(instance._state.fields_cache)
    return {**vars(instance), "_state": state}


def restore(instance: Model, state: dict[str, Any]) -> None:
    vars(instance).clear()
    vars(instance).update(state)


def refuse_unsaved_relations(instance: Model) -> None:
    """Raise the ValueError that ``save()`` would."""
    instance._prepare_related_fields_for_save("save")  # type: ignore[attr-defined]


def with_extras_of(other: Model, row: Model) -> Model:
    """A copy of `row`, with the annotations and loaded relations of another copy of it."""
    merged = copy.copy(row)
    for name, value in vars(other).items():
        vars(merged).setdefault(name, value)
    merged._state.fields_cache = {**single_rows(row), **single_rows(other)}
    vars(merged)[_PREFETCHED] = {**prefetched(row), **prefetched(other)}
    return merged
