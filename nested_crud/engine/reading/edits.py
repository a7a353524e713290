"""Tell the attributes that a caller set on an instance from those that have merely gone stale.

Both differ from the stored row. Writing a stale one would undo another request's work, and
Django keeps no record of what was loaded, so models that serve as roots get one here.
"""

from typing import Any

from django.db.models import Model
from django.db.models.signals import post_init

from nested_crud.engine.schema.columns import Field, ModelClass, key_columns, target_column
from nested_crud.engine.schema.conventions import managed_fields
from nested_crud.engine.schema.values import same
from nested_crud.engine.sql.instances import notes

_LOADED = "nested_crud_loaded"
_ABSENT = object()


class _Loaded(dict[str, Any]):
    """Column values as they were loaded. Left out of pickles and deep copies."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return (dict, ())


def track(model: ModelClass) -> None:
    post_init.connect(remember, sender=model, dispatch_uid=_LOADED)


def remember(instance: Model, **_: Any) -> None:
    """Take the instance's values as unedited."""
    loaded = _Loaded(vars(instance))
    del loaded["_state"]
    for name, value in loaded.items():
        if type(value) in (dict, list):
            loaded[name] = _print(value)
    notes(instance)[_LOADED] = loaded


def _print(value: Any) -> Any:
    """Containers are edited in place, so they are known by a fingerprint."""
    return (hash(repr(value)),) if type(value) in (dict, list) else value


def column_value(instance: Model, field: Field) -> Any:
    """As in ``save()``, a row that was assigned before it was saved lends its key now."""
    value = getattr(instance, field.attname)
    if value is None and field.is_relation:
        return getattr(field.get_cached_value(instance, None), target_column(field), None)
    return value


def edits(instance: Model, stored: Model) -> dict[str, Any]:
    """The columns in which the instance differs from its stored row through the caller's doing."""
    loaded = {} if instance._state.adding else notes(instance).get(_LOADED, {})
    keys = key_columns(type(stored))
    # An object that was built, not loaded, knows nothing of the row's history.
    history = managed_fields(type(stored)) if instance._state.adding else ()
    found = {}
    for field in stored._meta.concrete_fields:
        name = field.attname
        value = vars(instance).get(name, _ABSENT)
        if value is _ABSENT or field.primary_key or name in keys or field.generated:
            continue
        if value is None:
            value = column_value(instance, field)
        if field in history or (value is None and getattr(field, "auto_now_add", False)):
            continue
        if getattr(field, "auto_now", False) or same(field, getattr(stored, name), value):
            continue
        if name not in loaded or not same(field, loaded[name], _print(value)):
            found[name] = column_value(instance, field)
    return found


def rebase(instance: Model, stored: Model) -> None:
    """Take as unedited all that is no edit now, whatever happens to the row later."""
    edited = edits(instance, stored)
    remember(instance)
    loaded = notes(instance)[_LOADED]
    for name in edited:
        loaded.pop(name, None)
