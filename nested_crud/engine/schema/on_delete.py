"""Read a foreign key's ``on_delete``, in its Python and its database-level forms."""

from typing import Any, Literal

from django.db import models

from nested_crud.engine.schema.columns import Field, ModelClass, foreign_keys

Effect = Literal["cascade", "protect", "restrict", "set", "nothing", "custom"]

_NAMES: dict[str, Effect] = {
    "CASCADE": "cascade",
    "DB_CASCADE": "cascade",
    "PROTECT": "protect",
    "RESTRICT": "restrict",
    "SET_NULL": "set",
    "DB_SET_NULL": "set",
    "SET_DEFAULT": "set",
    "DB_SET_DEFAULT": "set",
    "DO_NOTHING": "nothing",
}
_EFFECTS = {getattr(models, name): does for name, does in _NAMES.items() if hasattr(models, name)}


def effect(field: Field) -> Effect:
    handler = field.remote_field.on_delete
    return _EFFECTS.get(handler) or ("set" if _set_arguments(handler) else "custom")


def unlinked_value(field: Field) -> Any:
    """What the key holds once it no longer refers to its row."""
    handler = field.remote_field.on_delete
    value = None
    if handler is models.SET_DEFAULT:
        value = field.get_default()
    elif handler is getattr(models, "DB_SET_DEFAULT", None):
        value = field.db_default
        value = value.value if isinstance(value, models.Value) else value
    elif arguments := _set_arguments(handler):
        value = arguments[0]() if callable(arguments[0]) else arguments[0]
    return getattr(value, field.target_field.attname) if isinstance(value, models.Model) else value


def _set_arguments(handler: Any) -> tuple[Any, ...]:
    path, arguments, _ = handler.deconstruct() if hasattr(handler, "deconstruct") else ("", (), {})
    return tuple(arguments) if path == "django.db.models.SET" else ()


def is_cascaded_by_database(model: ModelClass) -> bool:
    """Whether the database itself deletes this model's rows with those that they refer to."""
    handler = getattr(models, "DB_CASCADE", None)
    return any(key.remote_field.on_delete is handler for key in foreign_keys(model))
