"""The gate: rows are batched only where all the code on their way is known to be harmless.

A class that overrides any method of Django's, other than those listed here, takes Django's own
path. Classes are looked at afresh for each write, since packages and tests patch them at any time.
"""

from collections.abc import Iterator
from typing import Literal

from django.db import connections, models
from django.db.models import signals
from django.db.models.fields.files import FileDescriptor
from django.db.models.fields.related_descriptors import (
    ForeignKeyDeferredAttribute,
    ForwardManyToOneDescriptor,
    ForwardOneToOneDescriptor,
    ManyToManyDescriptor,
)
from django.db.models.lookups import Exact
from django.db.models.query_utils import DeferredAttribute

from nested_crud.engine.schema.columns import Field, ModelClass, Query, columns_of
from nested_crud.engine.schema.constraints import exclusions, is_deferred
from nested_crud.overrides import origin_of

Operation = Literal["create", "update", "delete"]
Bulk = bool | Literal["signals"] | None


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


#: Showing, ordering, copying and declaring an object.
_OF_ANY_CLASS = _names(
    "__str__ __repr__ __format__ __lt__ __le__ __gt__ __ge__ __eq__ __ne__ __hash__ __reduce__ "
    "__getstate__ __setstate__ __copy__ __deepcopy__ __init_subclass__ __class_getitem__ check "
    "deconstruct contribute_to_class"
)
_OF_A_MODEL = _names(
    "clean clean_fields full_clean validate_unique validate_constraints get_constraints "
    "unique_error_message date_error_message serializable_value"
)
#: Declaring a field, validating it, and converting or looking up its own value.
_OF_A_FIELD = _names(
    "__init__ clone description get_internal_type db_type rel_db_type cast_db_type db_check "
    "db_parameters formfield get_choices flatchoices save_form_data clean validate validators "
    "run_validators get_default has_default to_python from_db_value get_db_converters "
    "get_prep_value get_db_prep_value get_db_prep_save value_to_string value_from_object "
    "get_lookup get_transform get_col select_format generate_filename contribute_to_related_class "
    "non_db_attrs db_type_suffix choices get_limit_choices_to"
)
_OF_A_MANAGER = _names("__init__ all as_manager order_by")
_OF_SAVING = _names("save asave save_base create acreate bulk_create update bulk_update")
_OF_DELETING = _names("delete adelete")

_BACK_ENDS = ("sqlite", "postgresql", "mysql")
_PLAIN_ATTRIBUTES = (
    DeferredAttribute,
    ForeignKeyDeferredAttribute,
    FileDescriptor,
    ForwardManyToOneDescriptor,
    ForwardOneToOneDescriptor,
)


def why_not_batched(
    model: ModelClass, operation: Operation, db: str, bulk: Bulk = None
) -> str | None:
    """The reason that rows go through ``save()`` or ``delete()`` one by one, if there is one.

    `bulk` is the relation's option. With "signals" receivers are no reason. With True none of the
    project's code is, except for a deletion.
    """
    if bulk is False:
        return "the relation has bulk=False"
    options = model._meta
    if operation != "delete" and (options.concrete_model or model)._meta.parents:
        return "its model has a concrete parent"
    if operation == "create" and options.order_with_respect_to:
        return "its model has order_with_respect_to"
    if operation == "update" and any(not is_deferred(one) for one in exclusions(model)):
        return "its model has an exclusion constraint"
    if bulk is True and operation != "delete":
        return None
    return next(_own_code(model, operation, db, sends_signals=bulk == "signals"), None)


def why_inserted_singly(model: ModelClass, db: str) -> str | None:
    """The reason that a batch takes an INSERT for each row that lacks its key, if there is one.

    That is no reason to call ``save()``: in all else, these rows are a batch like any other.
    """
    needs_keys = model._meta.pk.db_returning and not model._meta.auto_created
    if needs_keys and not connections[db].features.can_return_rows_from_bulk_insert:
        return "this database does not return the keys of a batch"
    return None


def has_receivers(sender: type, operation: Operation) -> bool:
    saving, deleting = (
        (signals.pre_save, signals.post_save),
        (signals.pre_delete, signals.post_delete),
    )
    return any(one.has_listeners(sender) for one in (deleting if operation == "delete" else saving))


def why_links_not_batched(field: Field, db: str) -> str | None:
    """The reason that links go through the related manager, if there is one."""
    if not is_stock_many_to_many(field):
        return "its relation has a manager of its own"
    through = field.remote_field.through
    if signals.m2m_changed.has_listeners(through):
        return "its relation has an m2m_changed receiver"
    if not connections[db].features.supports_ignore_conflicts:
        return "this database cannot skip links that exist"
    reason = why_not_batched(through, "create", db) or why_not_batched(through, "delete", db)
    reason = reason or next(_managers(through, _names("")), None)
    return reason and f"for its through model: {reason}"


def _own_code(
    model: ModelClass, operation: Operation, db: str, *, sends_signals: bool
) -> Iterator[str]:
    is_saved = operation != "delete"
    elsewhere = _OF_DELETING if is_saved else _OF_SAVING
    for name in _overridden(model, _OF_A_MODEL | elsewhere):
        yield f"its model has its own {'save' if name == 'save_base' else name}()"
    if not (sends_signals or model._meta.auto_created) and has_receivers(model, operation):
        yield f"its model has a {'save' if is_saved else 'delete'} signal receiver"
    unused = {"create": "", "update": "create", "delete": "get_queryset"}[operation]
    yield from _managers(model, elsewhere | _names(unused))
    fields = {type(field): field for field in model._meta.concrete_fields if is_saved}
    for cls, field in fields.items():
        for name in _overridden(cls, _OF_A_FIELD):
            yield f"its field {field.name} has its own {name}()"
    if not is_stock_back_end(db):
        yield "this database back end compiles or runs statements in its own way"


def _managers(model: ModelClass, elsewhere: frozenset[str]) -> Iterator[str]:
    # Django saves and deletes through the base manager, so only that one's filter counts.
    managers = {model._default_manager: {"get_queryset"}, model._base_manager: set()}
    for manager, filters in managers.items():
        for cls in (type(manager), type(manager.get_queryset())):
            for name in _overridden(cls, _OF_A_MANAGER | elsewhere | filters):
                yield f"its manager has its own {name}()"


def is_stock_back_end(db: str) -> bool:
    connection = connections[db]
    compilers = (f"SQL{kind}Compiler" for kind in ("Insert", "Update", "Delete"))
    return connection.vendor in _BACK_ENDS and not any(
        _overridden(connection.ops.compiler(name), _names("")) for name in compilers
    )


def is_stock_many_to_many(field: Field) -> bool:
    return (
        isinstance(field, models.ManyToManyField)
        and type(getattr(field.model, field.name, None)) is ManyToManyDescriptor
        and not _overridden(type(field), _OF_A_FIELD)
    )


def can_look_up_together(queryset: Query, fields: list[Field]) -> bool:
    """Whether one ``__in`` filter finds what a ``get()`` for each value would."""
    lookups = (field.get_lookup("exact") for field in fields)
    return not _overridden(type(queryset), _OF_A_MANAGER | _OF_SAVING | _OF_DELETING) and all(
        issubclass(lookup, Exact) and lookup.__module__.startswith("django.") for lookup in lookups
    )


def has_plain_attributes(model: ModelClass) -> bool:
    """Whether giving one column a value is sure to leave the others alone."""
    attributes = (getattr(model, name, None) for name in columns_of(model))
    return all(type(one) in _PLAIN_ATTRIBUTES for one in attributes) and not (
        {"__init__", "__setattr__"}.intersection(_overridden(model, _names("")))
    )


def has_stock_pre_save(field: Field) -> bool:
    return str(origin_of(type(field).pre_save)).startswith("django.")


def has_own_rows(model: ModelClass) -> bool:
    """Whether one of the model's managers may hide rows."""
    classes = (type(model._default_manager), type(model._base_manager))
    return any(cls.get_queryset is not models.Manager.get_queryset for cls in classes)


def has_own_create(model: ModelClass) -> bool:
    manager = model._default_manager
    classes = (type(manager), type(manager.get_queryset()))
    return any("create" in _overridden(cls, _names("")) for cls in classes)


def _overridden(cls: type, harmless: frozenset[str]) -> list[str]:
    """The methods of Django's that this class answers with other code, ``save`` first."""
    stock = [base for base in cls.__mro__ if _is_stock(base)]
    found = {
        name
        for base in cls.__mro__[:-1]
        for name in _foreign_methods(base) - harmless - _OF_ANY_CLASS
        if not name.startswith("_check")
        and (name.startswith("get_placeholder") or any(hasattr(one, name) for one in stock))
    }
    return sorted(found, key=lambda name: (name not in ("save", "create"), name))


def _is_stock(cls: type) -> bool:
    if issubclass(cls, models.Model):
        return cls is models.Model
    return cls.__module__.startswith("django." if issubclass(cls, models.Field) else "django.db.")


_seen: dict[type, tuple[list[int], frozenset[str]]] = {}


def _foreign_methods(cls: type) -> frozenset[str]:
    """The methods in a class body that are not Django's. In a class of Django's: the patches."""
    identities = list(map(id, vars(cls).values()))
    if cls not in _seen or _seen[cls][0] != identities:
        trusted = ("django.", "contextlib", "functools") if _is_stock(cls) else ()
        origins = {name: origin_of(value) for name, value in vars(cls).items()}
        names = (
            name for name, origin in origins.items() if origin and not origin.startswith(trusted)
        )
        _seen[cls] = (identities, frozenset(names))
    return _seen[cls][1]
