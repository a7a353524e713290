"""Writes are batched only where nothing can tell the difference."""

from django.db import connections, models
from django.db.models import signals

from nested_crud.engine.planning.rows import PlannedRow
from nested_crud.engine.schema.columns import Field, ModelClass, cache, overrides

HEARD = "its model has a save signal receiver"
_CLOCKS = (models.DateField.pre_save, models.DateTimeField.pre_save, models.TimeField.pre_save)


def why_row_by_row(row: PlannedRow) -> str | None:
    """The reason that this row is inserted or updated on its own, if there is one."""
    if row.wanted and row.wanted.own_code:
        return "its serializer or admin saves it with code of its own"
    forced = row.declared.options.bulk if row.declared and not row.junction else None
    if forced is False:
        return "the relation has bulk=False"
    needs_key = row.stored is None and not row.junction and row.model._meta.pk.db_returning
    if needs_key and not connections[row.db].features.can_return_rows_from_bulk_insert:
        return "this database does not return the keys of a batch"
    return _model_reason(row.model, is_new=row.stored is None, forced=bool(forced))


def _model_reason(model: ModelClass, *, is_new: bool, forced: bool) -> str | None:
    if reason := _class_reason(model, is_new=is_new, forced=forced):
        return reason
    if forced or model._meta.auto_created:
        return None
    if signals.pre_save.has_listeners(model) or signals.post_save.has_listeners(model):
        return HEARD
    return None


@cache
def _class_reason(model: ModelClass, *, is_new: bool, forced: bool) -> str | None:
    if (model._meta.concrete_model or model)._meta.parents:
        return "its model has a concrete parent"
    if is_new and model._meta.order_with_respect_to:
        return "its model has order_with_respect_to"
    if forced:
        return None
    if overrides(model, models.Model, "save", "save_base"):
        return "its model has its own save()"
    if is_new and has_own_create(model):
        return "its manager has its own create()"
    return None


@cache
def has_own_create(model: ModelClass) -> bool:
    manager = model._default_manager
    # Managers made from a queryset get a fresh wrapper around the queryset's method.
    create = type(manager).create
    return getattr(create, "__wrapped__", create) is not models.QuerySet.create or overrides(
        type(manager.get_queryset()), models.QuerySet, "create"
    )


def fills_itself(field: Field) -> bool:
    """Whether saving may give the field a value, as with ``auto_now`` or a file's final name."""
    pre_save = type(field).pre_save
    if pre_save in _CLOCKS:
        return bool(field.auto_now or field.auto_now_add)
    return pre_save is not models.Field.pre_save
