"""What a door declares: rows, and relations with their options, checked against the models."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Manager, QuerySet

from nested_crud.conf import setting
from nested_crud.engine.errors import Message
from nested_crud.engine.options import Relation, given_options, with_defaults
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    Query,
    columns_of,
    key_fields,
    table_of,
)
from nested_crud.engine.schema.conventions import live, soft_delete_field
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.sql.querysets import can_filter


class Declaration:
    """What a door declares about the rows at one place in its trees."""

    #: Model field name to the name that the client knows it by.
    names: Mapping[str, str] = {}
    #: The columns that a client may set but not read. Sending one always counts as a change.
    secrets: frozenset[Field] = frozenset()
    #: Whether ``Model.clean()`` runs.
    clean = False
    #: Whether the model's field validators run too, for values that no door has validated.
    clean_fields = False
    #: Unique columns that a new row's own code looks after. "*" stands for rules of several.
    waived: frozenset[str] = frozenset()
    #: The door's own wording for a unique rule, by the rule's field names.
    unique_messages: Mapping[frozenset[str], Message] = {}

    def __init__(self, model: ModelClass, version_field: str | None = None) -> None:
        self.model = model
        self.version_field = version_field

    def relations(self) -> Sequence["DeclaredRelation"]:
        """The relations declared under these rows. They may repeat without end."""
        return ()


class DeclaredRelation:
    """One declared relation. `where` names the declaration in errors."""

    #: Whether the door writes the related rows themselves, and not only links to them.
    nests = True

    def __init__(
        self,
        name: str,
        kind: ModelRelation,
        options: Relation | None = None,
        *,
        where: str = "",
        context: Mapping[str, Any] | None = None,
        model: ModelClass | None = None,
    ) -> None:
        self.name = name
        self.kind = kind
        self.where = where or name
        self.context = {} if context is None else context
        #: The related model, or the proxy or heir of it that the door works with.
        self.model = model or kind.target
        if options is not None and not isinstance(options, Relation):
            self._wrong(f"expected a Relation, got {type(options).__name__}.")
        self.options = with_defaults(options)
        self._check(given_options(options) if options else {})
        self.match_on = self._match_columns()
        self.order = self._order_field()

    @cached_property
    def below(self) -> Declaration:
        """What is declared about the related rows. Doors that nest further set or override it."""
        return Declaration(self.model)

    @cached_property
    def policy(self) -> str:
        """What removal does, with "auto" worked out. Under "keep": what explicit removal does."""
        policy = self.options.on_remove
        if policy == "soft_delete" and not soft_delete_field(self.model):
            policy = "auto"  # A project-wide default that this model cannot follow.
        if policy not in ("auto", "keep") and (policy != "unlink" or self.kind.can_unlink):
            return policy
        if not self.kind.owned:
            return "unlink"
        return "soft_delete" if soft_delete_field(self.model) else "delete"

    @property
    def hides_rows(self) -> bool:
        """Whether a linked row may be out of sight."""
        return self.options.queryset is not None or soft_delete_field(self.model) is not None

    @property
    def set_by_nesting(self) -> frozenset[str]:
        """A related row's key back to its parent, and its position if it holds that itself."""
        order = self.order
        is_own = order is not None and issubclass(self.model, order.model)
        return self.kind.back | ({order.name} if order and is_own else set())

    def require_writable(self) -> None:
        if getattr(self.kind.field.remote_field, "parent_link", False):
            self._wrong(
                f"this link joins the two tables of one {self.kind.field.model.__name__}, and "
                f"cannot be written as a relation. Make it read-only, and write "
                f"{self.kind.field.model.__name__} itself."
            )

    def visible(self, db: str) -> Query:
        """The rows that count when they are linked."""
        if self.options.queryset is None and not self.kind.many:
            return live(all_rows(self.model, db))  # As Django's own accessors do.
        return live(self.scope.using(db))

    def nameable(self, db: str) -> Query:
        """The rows that a payload may newly link."""
        limit = self.kind.choices()
        rows = live(self.scope.using(db))
        return rows if limit is None else rows.filter(limit)

    @cached_property
    def scope(self) -> Query:
        """The rows of the `queryset` option, or else of the default manager."""
        scope: Any = self.options.queryset
        if scope is None:
            return self.model._default_manager.all()
        if not isinstance(scope, QuerySet | Manager) and callable(scope):
            scope = scope(self.context)
        return self._checked_scope(scope)

    def _checked_scope(self, scope: Any) -> Query:
        is_rows = isinstance(scope, QuerySet | Manager)
        if not is_rows or table_of(scope.model) is not table_of(self.model):
            self._wrong(
                f"queryset must be a queryset of {self.model.__name__}, or a function of the "
                "context that returns one."
            )
        queryset: Query = scope.all()
        if not can_filter(queryset):
            self._wrong("queryset must allow further filters: no slice and no union.")
        return queryset

    def _check(self, given: Mapping[str, Any]) -> None:
        kind, name = self.kind, self.model.__name__
        if table_of(self.model) is not table_of(kind.target):
            self._wrong(f"the relation leads to {kind.target.__name__}, not to {name}.")
        if given.get("on_remove") == "unlink" and not kind.can_unlink:
            self._wrong(
                f'on_remove="unlink" needs a nullable key on {name}. '
                "Choices here: auto, delete, soft_delete, keep, error."
            )
        if given.get("on_remove") == "soft_delete" and not soft_delete_field(self.model):
            self._wrong(
                f'on_remove="soft_delete" needs the field {setting("SOFT_DELETE_FIELD")!r} on '
                f"{name}. Choices here: auto, unlink, delete, keep, error."
            )
        if given.get("through_defaults"):
            if kind.through is None:
                self._wrong("through_defaults is for many-to-many relations only.")
            for field_name in given["through_defaults"]:
                self._column("through_defaults", field_name, kind.through)
        if given.get("order_field") and not kind.many:
            self._wrong("order_field is for relations to many rows only.")
        scope = self.options.queryset
        if scope is not None and (isinstance(scope, Manager) or not callable(scope)):
            self._checked_scope(scope)

    def _match_columns(self) -> tuple[str, ...]:
        names = self.options.match_on or ()
        names = [names] if isinstance(names, str) else names
        fields = [self._column("match_on", name, self.model) for name in names]
        if not fields and len(key_fields(self.model)) > 1:
            fields = list(key_fields(self.model))
        return tuple(field.attname for field in fields if field not in self.kind.remote_keys)

    def _order_field(self) -> Field | None:
        name, through = self.options.order_field, self.kind.through
        if not name or not self.kind.many:
            return None
        return self._column("order_field", name, *([through] if through else []), self.model)

    def _column(self, option: str, name: str, *models: ModelClass) -> Field:
        for model in models:
            if name in columns_of(model):
                return columns_of(model)[name]
        choices = {field.name for model in models for field in model._meta.concrete_fields}
        self._wrong(
            f"{option} names {name!r}, which is not a field of "
            f"{' or '.join(model.__name__ for model in models)}. "
            f"Choices: {', '.join(sorted(choices))}."
        )

    def _wrong(self, what: str) -> NoReturn:
        raise ImproperlyConfigured(f"{self.where}: {what}")
