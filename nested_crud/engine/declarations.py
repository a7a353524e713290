"""What a door declares: rows, and relations with their options, checked against the models."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

from django.core.exceptions import FieldError, ImproperlyConfigured
from django.db.models import Exists, Manager, OuterRef, Q, QuerySet

from nested_crud.engine import messages
from nested_crud.engine.errors import Message
from nested_crud.engine.option_checks import BadOptionError, OptionChecks
from nested_crud.engine.options import Relation, Scope, given_options, with_defaults
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    Query,
    key_fields,
    table_of,
    verbose_name,
)
from nested_crud.engine.schema.constraints import Term
from nested_crud.engine.schema.conventions import live, soft_delete_field
from nested_crud.engine.schema.databases import all_rows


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

    def prepare_input(self) -> None:
        """A door that works out its attributes late does so here."""

    def taken(self, fields: Sequence[Field]) -> Message | None:
        """The door's usual wording for a broken unique rule that has none of its own."""
        return None


class DeclaredRelation:
    """One declared relation. `where` names the declaration in errors."""

    #: Whether the door writes the related rows themselves, and not only links to them.
    nests = True
    #: Whether the door has rules on the length of the list, which a merge must keep too.
    limits_length = False
    #: Whether a client can set the key as a plain value, which `queryset` must then hold for too.
    guards_column = False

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
        #: The related model, or the proxy or subclass of it that the door works with.
        self.model = model or kind.target
        if options is not None and not isinstance(options, Relation):
            self._wrong(f"expected a Relation, got {type(options).__name__}.")
        if table_of(self.model) is not table_of(kind.target):
            self._wrong(
                f"the relation leads to {kind.target.__name__}, not to {self.model.__name__}."
            )
        self._checks = checks = OptionChecks(kind, self.model)
        self._given = given_options(options) if options else {}
        self.options = options = self._usable(with_defaults(options))
        terms = checks.match_on(options.match_on or ())
        keys = key_fields(self.model)
        if not (terms or options.lookup_field) and (len(keys) > 1 or keys[0].is_relation):
            terms = list(map(Term, keys))  # Such a key may be sent in parts, or as a nested row.
        #: The columns that identify a row sent without an id.
        self.match_on = tuple(t.field.attname for t in terms if t.field not in kind.remote_keys)
        #: Those of them whose letter case does not count, with the way to compare them.
        self.folded = {term.field.attname: term for term in terms if term.functions}
        self.order = checks.order_field(options.order_field or "")
        #: The column that clients know the rows by, if that is not the primary key.
        self.lookup = checks.lookup_field(options.lookup_field) if options.lookup_field else None

    def _usable(self, options: Relation) -> Relation:
        """Refuse an option that cannot work here, or drop it if it is only a project's default."""
        chosen, usable = given_options(options), {}
        for name, value in chosen.items():
            try:
                self._checks(name, value)
                usable[name] = value
            except BadOptionError as error:
                if name in self._given:
                    self._wrong(str(error))
        return options if len(usable) == len(chosen) else Relation(**usable)

    @cached_property
    def below(self) -> Declaration:
        """What is declared about the related rows. Doors that nest further set or override it."""
        return Declaration(self.model)

    @cached_property
    def policy(self) -> str:
        """What removal does, with "auto" worked out. Under "keep": what explicit removal does."""
        policy = self.options.on_remove
        if policy not in ("auto", "keep"):
            return policy
        if not self.kind.owned:
            return "unlink"
        return "soft_delete" if soft_delete_field(self.model) else "delete"

    @property
    def scope(self) -> Scope:
        """Which stored rows a payload may name."""
        is_open = self.options.adopt or not self.kind.exclusive
        return self.options.scope or ("any" if is_open else "parent")

    @property
    def is_fenced(self) -> bool:
        """Whether only rows inside the scope can be named. By default, one with no parent can."""
        return self.options.scope in ("parent", "tree")

    @property
    def adopts(self) -> bool:
        """Whether a row within the scope may be taken from another parent."""
        return self.options.adopt or self.options.scope in ("tree", "any")

    @property
    def hides_rows(self) -> bool:
        """Whether a linked row may be out of sight."""
        return self.options.queryset is not None or soft_delete_field(self.model) is not None

    @property
    def edits(self) -> bool:
        """Whether a payload may change the stored rows that it names."""
        return self.options.update not in (False, "ignore")

    @property
    def set_by_nesting(self) -> frozenset[str]:
        """A related row's way back along a key, and its position if it holds that itself."""
        kind, order = self.kind, self.order
        back = frozenset[str]() if kind.field.many_to_many else kind.back
        is_own = order is not None and issubclass(self.model, order.model)
        return back | ({order.name} if order and is_own else set())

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
        return live(self.rows.using(db))

    def findable(self, db: str) -> Query:
        """The rows that an id or `match_on` can find, beyond those that are linked."""
        limit = self.kind.choices()
        rows = live(self.rows.using(db))
        return rows if limit is None else rows.filter(limit)

    def nameable(self, db: str) -> Query:
        """The rows that a payload may newly link."""
        rows = self.findable(db)
        if self.limit is None:
            return rows
        return rows.filter(Exists(self.within_limit(db).filter(pk=OuterRef("pk"))))

    def within_limit(self, db: str) -> Query:
        return all_rows(self.model, db).filter(self.limit or Q())

    def settable(self, db: str) -> "Query | None":
        """The rows that the key may be given as a plain value. None if the options allow any."""
        if self.guards_column and self.options.queryset is not None:
            return self.nameable(db)
        return None if self.limit is None else self.within_limit(db)

    @cached_property
    def limit(self) -> Q | None:
        """The condition of the `limit_choices_to` option, if there is one."""
        limit = self.options.limit_choices_to
        if limit is None:
            return None
        try:
            return self._checks.condition(limit(self.context) if callable(limit) else limit) or None
        except BadOptionError as error:
            if "limit_choices_to" in self._given or not isinstance(error.__cause__, FieldError):
                self._wrong(str(error))
        return None  # It is a project's default, and names a field that this model lacks.

    @cached_property
    def rows(self) -> Query:
        """The rows of the `queryset` option, or else of the default manager."""
        rows: Any = self.options.queryset
        if not isinstance(rows, QuerySet | Manager) and callable(rows):
            rows = rows(self.context)
        try:
            if self.options.queryset is not None:
                return self._checks.rows(rows)
        except BadOptionError as error:
            if "queryset" in self._given or not isinstance(rows, QuerySet | Manager):
                self._wrong(str(error))
        return self.model._default_manager.all()

    def not_found(self, value: object) -> Message:
        """What a client reads about a row that does not exist, or is out of its reach."""
        return messages.NOT_FOUND.format(model=verbose_name(self.model))

    def wrong_length(self, length: int) -> Message | None:
        """Where `limits_length`: what is wrong with a list that ends up this long."""
        return None

    def _wrong(self, what: str) -> NoReturn:
        raise ImproperlyConfigured(f"{self.where}: {what}")
