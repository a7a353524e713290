"""Soft-delete, audit and version fields, which are recognised by name and type."""

from typing import Any

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db import models
from django.utils import timezone

from nested_crud.conf import setting
from nested_crud.engine.schema.columns import Field, ModelClass, Query, columns_of

AUDIT_SETTINGS = ("CREATED_BY_FIELD", "UPDATED_BY_FIELD")


def soft_delete_field(model: ModelClass) -> Field | None:
    """A boolean, or a nullable time stamp."""
    field = columns_of(model).get(setting("SOFT_DELETE_FIELD"))
    is_stamp = isinstance(field, models.DateTimeField) and field.null
    return field if is_stamp or isinstance(field, models.BooleanField) else None


def deleted_value(field: Field) -> Any:
    return True if isinstance(field, models.BooleanField) else timezone.now()


def is_soft_deleted(instance: models.Model) -> bool:
    field = soft_delete_field(type(instance))
    return field is not None and bool(getattr(instance, field.attname))


def live(queryset: Query) -> Query:
    field = soft_delete_field(queryset.model)
    if field is None:
        return queryset
    if isinstance(field, models.BooleanField):
        return queryset.exclude(**{field.name: True})
    return queryset.filter(**{f"{field.name}__isnull": True})


def audit_field(model: ModelClass, setting_name: str) -> Field | None:
    """A key to the user model, or text that takes the user's name."""
    field = columns_of(model).get(setting(setting_name))
    if field is None or isinstance(field, models.CharField | models.TextField):
        return field
    target = field.related_model
    user_label = settings.AUTH_USER_MODEL.lower()
    return field if target and target._meta.concrete_model._meta.label_lower == user_label else None


def audit_value(field: Field, user: Any) -> Any:
    if field.is_relation:
        return getattr(user, field.target_field.attname)
    return user.get_username()


def audit_fields(model: ModelClass) -> list[Field]:
    return [field for name in AUDIT_SETTINGS if (field := audit_field(model, name))]


def managed_fields(model: ModelClass) -> list[Field]:
    """The fields that no payload may set."""
    flag = soft_delete_field(model)
    return [*audit_fields(model), *([flag] if flag else [])]


def version_fields(model: ModelClass) -> list[str]:
    """The fields that can count versions."""
    fields = model._meta.concrete_fields
    return [f.name for f in fields if isinstance(f, models.IntegerField) and not f.primary_key]


def check_version_field(model: ModelClass, name: str | None, where: str) -> None:
    if name is not None and name not in (choices := version_fields(model)):
        raise ImproperlyConfigured(
            f"{where}: version_field names {name!r}, which is not an integer field of "
            f"{model.__name__}. Choices: {', '.join(choices) or 'none'}."
        )
