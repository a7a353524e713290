"""What a project declares about the rows on a page."""

from typing import Any

from django.core.checks import CheckMessage
from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model

from nested_crud.admin.base import BaseInline
from nested_crud.admin.checks import check_inline
from nested_crud.engine import ModelRelation, inbound, kinds
from nested_crud.engine.schema import table_of


class CheckedInline(BaseInline):
    def check(self, **kwargs: Any) -> list[CheckMessage]:
        return check_inline(self)


class RelatedInline(CheckedInline):
    """The rows that the parent points at, by foreign key, one-to-one or many-to-many."""

    relation: str | None = None
    _fault_number = 102

    def _find_kind(self) -> ModelRelation:
        parent = self.parent_model
        shared = {name: kind for name, kind in kinds(parent).items() if not kind.exclusive}
        if not _is_model(self.model):
            raise ImproperlyConfigured(
                f"{type(self).__name__}: model = {self.model!r} is not a model class. "
                "Leave it out: relation says which model it is."
            )
        if isinstance(self.relation, str) and self.relation in shared:
            return shared[self.relation]
        is_reverse = isinstance(self.relation, str) and self.relation in kinds(parent)
        raise ImproperlyConfigured(
            f"{type(self).__name__}: relation = {self.relation!r} is not a foreign key, "
            f"one-to-one or many-to-many of {parent.__name__}. "
            f"Choices: {', '.join(sorted(shared)) or 'none'}."
            + (" For a reverse relation, use NestedInline." if is_reverse else "")
        )


class NestedInline(CheckedInline):
    """The rows of `model` that point at the parent."""

    _fault_number = 103

    def _find_kind(self) -> ModelRelation:
        name, parent, model = type(self).__name__, self.parent_model, self.model
        if model is Model or not _is_model(model):
            raise ImproperlyConfigured(
                f"{name}: set model to the model whose rows point at {parent.__name__}."
            )
        keys = {
            kind.field.name: kinds(parent).get(kind.name, kind) if "+" not in kind.name else kind
            for kind in inbound(parent)
            if issubclass(model, kind.target) and table_of(model) is table_of(kind.target)
        }
        if isinstance(self.fk_name, str) and self.fk_name in keys:
            return keys[self.fk_name]
        if self.fk_name is None and len(keys) == 1:
            return next(iter(keys.values()))
        if not keys:
            raise ImproperlyConfigured(
                f"{name}: {model.__name__} has no key to {parent.__name__}. For a row that "
                f"{parent.__name__} points at, or a many-to-many, use RelatedInline."
            )
        raise ImproperlyConfigured(
            f"{name}: fk_name must name the key from {model.__name__} to {parent.__name__}. "
            f"Choices: {', '.join(sorted(keys))}."
        )


def _is_model(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Model)
