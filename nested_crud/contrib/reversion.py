"""django-reversion: a ``VersionAdmin`` keeps every row of a nested page.

Children are followed, as under a stock inline. Shared rows are not: a revert deletes the followed
rows that the revision lacks, which would be a tag that was merely linked later.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from django.db import router, transaction
from django.db.models import Model
from django.http import HttpRequest
from reversion import add_to_revision, is_active, is_registered
from reversion.admin import VersionAdmin
from reversion.models import Revision

from nested_crud.admin.base import BaseInline, is_inline_class, with_all_below
from nested_crud.admin.declarations import AdminDeclaration, InlineRelation
from nested_crud.engine import kinds
from nested_crud.engine.reading import visible_rows
from nested_crud.engine.schema import ModelClass

#: Set on a POST whose page comes back unsaved.
_REFUSED = "_nested_crud_refused"


class Versioning(VersionAdmin):  # type: ignore[misc]
    @cached_property
    def _followed(self) -> dict[ModelClass, list[str]]:
        """Each model under the nested inlines, with the relations to its children."""
        tops = [one(self.model, self.admin_site) for one in filter(is_inline_class, self.inlines)]
        followed: dict[ModelClass, list[str]] = {}
        for inline in (one for top in tops for one in with_all_below(top) if not one._fault):
            followed.setdefault(inline.model, [])
            followed.setdefault(inline._kind.target, [])
            for name, model in _children(inline):
                followed.setdefault(model, [])
                followed.setdefault(inline.parent_model, []).append(name)
        return followed

    def _reversion_introspect_inline_admin(self, inline: type) -> Any:
        if is_inline_class(inline):
            return None, None
        return super()._reversion_introspect_inline_admin(inline)

    def _reversion_autoregister(self, model: ModelClass, follow: tuple[str, ...]) -> None:
        if not is_registered(model):
            names = dict.fromkeys([*follow, *self._followed.get(model, ())])
            super()._reversion_autoregister(model, tuple(names))
            for other in self._followed if model is self.model else ():
                self._reversion_autoregister(other, ())

    def save_related(self, request: HttpRequest, form: Any, *args: Any, **kwargs: Any) -> None:
        super().save_related(request, form, *args, **kwargs)
        if is_active() and hasattr(form, "nested_page"):
            for row in _rows_under(form.nested_page.declaration, form.instance):
                if is_registered(type(row)):
                    add_to_revision(row)

    def render_change_form(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        setattr(request, _REFUSED, request.method == "POST")
        return super().render_change_form(request, *args, **kwargs)

    @contextmanager
    def create_revision(self, request: HttpRequest) -> Iterator[None]:
        """A save may be refused after some rows were written, and noted in the revision."""
        with super().create_revision(request):
            yield
            if getattr(request, _REFUSED, False):
                transaction.set_rollback(True, using=router.db_for_write(Revision))


def _children(inline: BaseInline) -> Iterator[tuple[str, ModelClass]]:
    """The parent's relation to the inline's rows if it owns them, else to its junction rows."""
    own = inline._kind
    for kind in kinds(inline.parent_model).values():
        is_junction = kind.target is own.through and not kind.target._meta.auto_created
        if kind.exclusive and (kind.field is own.field or is_junction) and "+" not in kind.name:
            yield kind.name, kind.target


def _rows_under(declaration: AdminDeclaration, obj: Model) -> Iterator[Model]:
    """The rows that the page can edit, whether or not this save has."""
    seen: set[tuple[InlineRelation, Any]] = set()
    pending = [(declared, [obj]) for declared in declaration.children.values()]
    for declared, parents in pending:
        shares = visible_rows(declared, parents) if parents and declared.edits else ()
        rows = {row.pk: row for share in shares for row in share if (declared, row.pk) not in seen}
        if rows:
            seen.update((declared, key) for key in rows)
            pending += [(below, list(rows.values())) for below in declared.children.values()]
            yield from rows.values()
