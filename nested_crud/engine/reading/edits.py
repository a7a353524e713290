"""Tell the attributes that a caller set on an instance from those that have merely gone stale.

Both differ from the stored row. Writing a stale one would undo another request's work, and
Django keeps no record of what was loaded, so models that serve as roots get one here. Django has
no signal for a refresh, and ``post_init`` is slow, so the model's own methods are wrapped.
"""

import marshal
import pickle
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import update_wrapper
from typing import Any

from django.core.files import File
from django.db import connections, models
from django.db.models import DEFERRED, Model

from nested_crud.conf import setting
from nested_crud.engine.schema.columns import Field, ModelClass, cache, key_columns, target_column
from nested_crud.engine.schema.conventions import managed_fields
from nested_crud.engine.schema.values import IMMUTABLE, is_upload, same
from nested_crud.engine.sql.instances import notes

#: Notes on an instance: its columns as they were last read or saved, and as they were before
#: each save that may have been rolled back since.
_LOADED, _EARLIER = "nested_crud_loaded", "nested_crud_earlier"


class _Columns(list[Any]):
    """A value or a fingerprint for each column. Left out of pickles and deep copies."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return (list, ())


def track(model: Any) -> None:
    """Have the model's instances note their columns whenever they are read or saved."""
    if hasattr(model, "_nested_crud_tracked") or not setting("TRACK_EDITS"):
        return
    model._nested_crud_tracked, own = True, dict(vars(model))
    own_init, mutable = own.get("__init__"), dict[ModelClass, list[int]]()

    def call(name: str, self: Any, *args: Any, **kwargs: Any) -> Any:
        method = own[name].__get__(self) if name in own else getattr(super(model, self), name)
        return method(*args, **kwargs)

    def __init__(self: Any, *args: Any, **kwargs: Any) -> None:
        if own_init is None:
            super(model, self).__init__(*args, **kwargs)
        else:
            own_init(self, *args, **kwargs)
        try:
            indexes = mutable[type(self)]
        except KeyError:
            indexes = mutable[type(self)] = _mutable_columns(type(self))
        # A query passes every column, in order. This runs for each row, so it copies if it must.
        loaded = self._state.nested_crud_loaded = [*args] if indexes else args
        for index in indexes:
            if index < len(args):
                loaded[index] = _fingerprint(args[index])  # type: ignore[index]

    def __getstate__(self: Any) -> Any:
        notes(self)[_LOADED] = _Columns(notes(self).get(_LOADED, ()))
        return call("__getstate__", self)

    def refresh_from_db(self: Any, *args: Any, **kwargs: Any) -> Any:
        before, names = dict(vars(self)), args[1] if len(args) > 1 else kwargs.get("fields")
        result = call("refresh_from_db", self, *args, **kwargs)
        if len(args) > 2 or kwargs.get("from_queryset") is not None:  # It may defer fields.
            names = [name for name, value in vars(self).items() if value is not before.get(name)]
        remember(self, names)
        return result

    def save_base(self: Any, *args: Any, **kwargs: Any) -> Any:
        result = call("save_base", self, *args, **kwargs)
        remember_saved(self, args[4] if len(args) > 4 else kwargs.get("update_fields"))
        return result

    def _prepare_related_fields_for_save(self: Any, *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(("operation_name", "fields"), args, strict=False), **kwargs)
        # This is the one call that bulk_update() makes on each instance.
        if given.get("operation_name") != "save":
            fields = given.get("fields")
            remember_saved(self, fields and [field.name for field in fields], is_sure=False)
        return call("_prepare_related_fields_for_save", self, *args, **kwargs)

    saving: list[Any] = [save_base, _prepare_related_fields_for_save]
    for wrapper in (__init__, __getstate__, refresh_from_db, *saving):
        name = wrapper.__name__
        setattr(model, name, update_wrapper(wrapper, getattr(model, name)))
        vars(wrapper)["own"] = own.get(name)  # The batching gate judges this one in its place.


def state_print(instance: Model) -> dict[str, Any]:
    """Equal to a later one, unless an attribute has been set or edited in place since."""
    state = dict(vars(instance))
    for name in _mutable_names(type(instance)):
        state[name] = _fingerprint(state.get(name))
    return state


@cache
def _mutable_names(model: ModelClass) -> list[str]:
    return [model._meta.concrete_fields[index].attname for index in _mutable_columns(model)]


def _mutable_columns(model: ModelClass) -> list[int]:
    """The columns that may hold a container, or any object of a custom field's."""
    fields = model._meta.concrete_fields
    is_stock = [type(field).__module__.startswith("django.db.") for field in fields]
    return [
        at for at, f in enumerate(fields) if not is_stock[at] or isinstance(f, models.JSONField)
    ]


def _fingerprint(value: Any) -> Any:
    """The value itself, or for one that can be edited in place, a hash inside a tuple."""
    if type(value) in IMMUTABLE or value is DEFERRED:
        return value
    try:
        return (hash(marshal.dumps(value, 2)),)  # Later versions depend on reference counts.
    except ValueError:
        if isinstance(value, File):
            return DEFERRED if is_upload(value) else value.name
    with suppress(Exception):
        return (hash(pickle.dumps(value)),)
    return DEFERRED


def _noted(instance: Model, values: Iterable[Any] | None = None) -> dict[Field, Any]:
    values = notes(instance).get(_LOADED, ()) if values is None else values
    return dict(zip(instance._meta.concrete_fields, values, strict=False))


def remember(instance: Model, names: Collection[str] | None = None) -> None:
    """Take the instance's values, or those of these fields, as unedited."""
    track(type(instance))
    loaded = _noted(instance)
    for field in (fields := instance._meta.concrete_fields):
        if names is None or field.name in names or field.attname in names:
            loaded[field] = _fingerprint(vars(instance).get(field.attname, DEFERRED))
    notes(instance)[_LOADED] = _Columns(loaded.get(field, DEFERRED) for field in fields)
    if names is None and not _may_roll_back(instance):
        notes(instance).pop(_EARLIER, None)


def remember_saved(
    instance: Model, names: Collection[str] | None = None, *, is_sure: bool = True
) -> None:
    """Where the save may yet be undone, the first few earlier values are kept, and the last."""
    earlier = [*notes(instance).get(_EARLIER, ())[:8], _Columns(_noted(instance).values())]
    remember(instance, names)
    if not is_sure or _may_roll_back(instance):
        notes(instance)[_EARLIER] = earlier


def _may_roll_back(instance: Model) -> bool:
    return connections[instance._state.db or "default"].in_atomic_block


def column_value(instance: Model, field: Field) -> Any:
    """As in ``save()``, a related object that was saved after being assigned gives its new key."""
    value = getattr(instance, field.attname)
    if value is None and field.is_relation:
        return getattr(field.get_cached_value(instance, None), target_column(field), None)
    return value


def edits(instance: Model, stored: Model) -> dict[str, Any]:
    """The columns in which the instance differs from its stored row through the caller's doing."""
    is_built, keys, found = instance._state.adding, key_columns(type(stored)), {}
    loaded = {} if is_built or not setting("TRACK_EDITS") else _noted(instance)
    earlier = [_noted(instance, values) for values in notes(instance).get(_EARLIER, ())]
    # An object that was built, not loaded, knows nothing of the row's history.
    history = managed_fields(type(stored)) if is_built else ()
    for field in stored._meta.concrete_fields:
        name = field.attname
        if name not in vars(instance) or field.primary_key or name in keys or field.generated:
            continue
        value, held = column_value(instance, field), getattr(stored, name)
        if field in history or (value is None and getattr(field, "auto_now_add", False)):
            continue
        if getattr(field, "auto_now", False) or same(field, held, value):
            continue
        is_stale = _is_as_noted(field, loaded, value if field.is_relation else vars(instance)[name])
        if not is_stale or any(_is_as_noted(field, values, held) for values in earlier):
            found[name] = value
    return found


def _is_as_noted(field: Field, values: dict[Field, Any], value: Any) -> bool:
    noted = values.get(field, DEFERRED)
    if noted is DEFERRED or type(noted) is tuple:
        return noted is not DEFERRED and bool(noted == _fingerprint(value))
    with suppress(Exception):  # A descriptor may have wrapped the value since.
        is_wrapped = type(value) not in IMMUTABLE and not is_upload(value)
        prepared = map(field.get_prep_value, (noted, value))
        return same(field, noted, value) or (is_wrapped and same(field, *prepared))
    return False


def rebase(instance: Model, stored: Model) -> None:
    """Take as unedited all that is no edit now, whatever happens to the row later."""
    edited = edits(instance, stored)
    remember(instance)
    for index, field in enumerate(instance._meta.concrete_fields):
        if field.attname in edited:
            notes(instance)[_LOADED][index] = DEFERRED
