"""Render relations with one query each, leaving out what the client may not see."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from threading import RLock
from typing import Any, cast

from django.db.models import Model
from rest_framework.fields import Field
from rest_framework.relations import PrimaryKeyRelatedField, RelatedField
from rest_framework.serializers import ListSerializer

from nested_crud.classes import adapt, original_class
from nested_crud.conf import setting
from nested_crud.engine import ModelRelation
from nested_crud.engine.reading import fill, in_order, load_on_demand, load_single, visible_rows
from nested_crud.engine.schema import Query, table_of
from nested_crud.overrides import has_own
from nested_crud.serializers.declaration.fields import column_of, follow, related_field_of
from nested_crud.serializers.declaration.serializers import (
    DeclaringSerializer,
    SerializerDeclaration,
    SerializerRelation,
)
from nested_crud.serializers.fields import AnyField, camel_case, ids_of
from nested_crud.serializers.input.sent import sent_row_of
from nested_crud.serializers.output.written import read_as_the_view_does

#: The replies that are being rendered, by their outermost nested serializer.
_renderings: ContextVar[Mapping[object, "Rendering"]] = ContextVar("nested_crud_renderings")


def view_of(serializer: DeclaringSerializer) -> "View":
    """Like DRF's ``fields``, it is worked out when first used."""
    known = vars(serializer)
    if "_view" not in known:
        # A second thread would make fields of its own, which the first one's view does not hide.
        with known.setdefault("_view_lock", RLock()):
            if "_view" not in known:
                known["_view"] = View(serializer._declaration)
    return cast(View, known["_view"])


def expansions(serializer: DeclaringSerializer) -> set[str]:
    """The paths asked for by ``expand=``, the context or ``?expand=``, and their prefixes."""
    asked = serializer._expand or serializer.context.get("expand")
    if asked is None:
        query: Any = getattr(serializer.context.get("request"), "query_params", None)
        asked = query.getlist("expand") if hasattr(query, "getlist") else ()
    texts = [asked] if isinstance(asked, str) else asked
    parts = (path.strip() for text in texts for path in text.split(","))
    paths = [path.split(".")[:100] for path in parts if path]
    paths = [_respelled(serializer._declaration, path) for path in paths]
    return {".".join(path[: end + 1]) for path in paths for end in range(len(path))}


def _respelled(declaration: SerializerDeclaration | None, path: list[str]) -> list[str]:
    """A client that is shown camelCase names asks by them."""
    names = []
    for asked in path:
        relations = [one for one in (declaration.related if declaration else ()) if one.child]
        known = {camel_case(one.name): one for one in relations} | {r.name: r for r in relations}
        names.append(known[asked].name if asked in known else asked)
        declaration = known[asked].nested if asked in known else None
    return names


class Shown(Field):  # type: ignore[type-arg]
    # Goes first among the bases of a relation's field, which then reads from the rendering.

    _view_above: "View"
    _shows: SerializerRelation
    _shows_ids: bool
    #: The parent's own column, where it holds all that the field shows.
    _column: str | None

    def get_attribute(self, instance: Any) -> Any:
        view, declared = self._view_above, self._shows
        if isinstance(instance, Model) and self._column:
            return getattr(instance, self._column)
        rendering = _renderings.get({}).get(view.top)
        if not (rendering and isinstance(instance, Model)) or has_own(type(self), "get_attribute"):
            return super().get_attribute(instance)
        rows = rendering.rows(view, declared, instance)
        if not declared.kind.many:
            return rows[0] if rows else None
        may_filter = isinstance(self, ListSerializer) and has_own(type(self), "to_representation")
        return (
            _as_queryset(declared, instance, rows) if may_filter and not self._shows_ids else rows
        )

    def to_representation(self, value: Any) -> Any:
        if self._shows_ids:
            return ids_of(value, self._shows.id_name)
        return super().to_representation(value)

    def __getstate__(self) -> dict[str, Any]:
        ours = ("_view_above", "_shows", "_shows_ids", "_column")
        return {name: value for name, value in vars(self).items() if name not in ours}


class View:
    """How one serializer's rows are read."""

    def __init__(self, declaration: SerializerDeclaration) -> None:
        self.declaration, self.top = declaration, declaration.top.serializer
        serializer, model = declaration.serializer, declaration.model
        self.expand: set[str]
        self.expand = view_of(self.top).expand if declaration.above else expansions(serializer)
        #: The to-one relations that plain fields read, as in ``source="book.name"``.
        self.chains: list[list[ModelRelation]] = []
        #: The relations whose rows are read for it.
        self.related = [declared for declared in declaration.related if self._connect(declared)]
        taken = {field for declared in declaration.related for field in declared.fields}
        others = [f for f in serializer.fields.values() if not f.write_only and f not in taken]
        chains = ([kind for kind in follow(model, f.source_attrs) if not kind.many] for f in others)
        self.chains += filter(None, chains)
        #: Whether the project's own code may read relations from the instance.
        self.has_code = serializer._has_own("to_representation") or any(
            not column_of(field, model) and not related_field_of(field) for field in others
        )

    def is_nested(self, declared: SerializerRelation) -> bool:
        """Whether the relation's rows are shown whole."""
        is_asked = declared.options.eager or declared.dotted_name in self.expand
        above = self.declaration.above
        leads_back = above is not None and declared.source in above.kind.back
        is_endless = self.declaration.depth >= setting("MAX_DEPTH") or leads_back
        return bool(declared.child and is_asked and not (declared.child._repeats and is_endless))

    def _connect(self, declared: SerializerRelation) -> bool:
        """Have the relation's fields read from the rendering. False if they need no rows."""
        needs_rows = False
        for field in (field for field in declared.fields if not field.write_only):
            is_folded = declared.child is not None and not self.is_nested(declared)
            is_key = isinstance(related_field_of(field), PrimaryKeyRelatedField)
            as_ids = is_folded or field is not declared.field or bool(is_key and declared.lookup)
            column = _key_on_parent(declared, field, as_ids=as_ids)
            if not column and declared.is_column:
                self.chains.append([declared.kind])
            elif as_ids or not column:
                needs_rows |= not column
                vars(field).update(
                    _view_above=self, _shows=declared, _shows_ids=as_ids, _column=column
                )
                adapt(field, Shown)
        return needs_rows

    @contextmanager
    def open(self, instances: Iterable[object] = ()) -> Iterator["Rendering"]:
        """Join the rendering of the serializers above, or begin one."""
        rows = [row for row in instances if isinstance(row, Model)]
        with ExitStack() as stack:
            if (rendering := _renderings.get({}).get(self.top)) is None:
                read_as_the_view_does(self.declaration.serializer, rows)
                rendering = Rendering(stack)
                token = _renderings.set({**_renderings.get({}), self.top: rendering})
                stack.callback(_renderings.reset, token)
            rendering.expect(self, rows)
            yield rendering

    def render(self, instance: Any, stock: Callable[[Any], Any]) -> Any:
        if not isinstance(instance, Model):
            sent = sent_row_of(instance) if isinstance(instance, Mapping) else None
            return stock(sent.stored if sent and sent.is_link else instance)
        if self.top not in _renderings.get({}):
            with self.open([instance]):
                return self.render(instance, stock)
        if not (self.related or self.chains):
            return stock(instance)
        with self.open() as rendering:
            cls = original_class(type(self.declaration.serializer))
            key = (cls, table_of(type(instance)), instance.pk)
            if self.declaration.serializer._repeats and key in rendering.trail:
                above = cast(SerializerRelation, self.declaration.above)
                return ids_of(instance, above.id_name)  # The stored rows loop.
            rendering.prepare(self, instance)
            rendering.trail.append(key)
            try:
                return stock(instance)
            finally:
                rendering.trail.pop()


class Rendering:
    """The rows read for one reply. The first row of a serializer loads for all its siblings."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        #: The rows that are being rendered, from the outermost in.
        self.trail: list[Any] = []
        self._expected: dict[View, list[Model]] = {}
        self._ready: dict[View, dict[int, Model]] = {}
        self._rows: dict[tuple[SerializerRelation, int], list[Model]] = {}

    def expect(self, view: View, instances: Sequence[Model]) -> None:
        if instances:
            self._expected.setdefault(view, []).extend(instances)

    def rows(self, view: View, declared: SerializerRelation, instance: Model) -> list[Model]:
        self.prepare(view, instance)
        return self._rows[declared, id(instance)]

    def prepare(self, view: View, instance: Model) -> None:
        ready = self._ready.setdefault(view, {})
        if id(instance) in ready:
            return
        rows = (*self._expected.pop(view, ()), instance)
        cohort = {id(row): row for row in rows if id(row) not in ready}
        ready.update(cohort)
        parents = list(cohort.values())
        for chain in view.chains:
            _follow(chain, parents)
        loaded = [(declared, self._load(view, declared, parents)) for declared in view.related]
        for declared, shares in loaded if view.has_code else ():
            if _is_as_on_the_model(declared):
                self._lend(declared.kind, parents, shares)
            elif declared.kind.many and not declared.steps:
                self._cleanup.enter_context(load_on_demand(declared.kind, parents))

    def _load(
        self, view: View, declared: SerializerRelation, parents: list[Model]
    ) -> list[list[Model]]:
        _follow(declared.steps, parents)  # Loads each step for all the parents at once.
        owners = [_follow(declared.steps, [parent]) for parent in parents]
        present = [rows[0] for rows in owners if rows]
        found = iter(visible_rows(declared, present) if present else ())
        shares = [next(found) if rows else [] for rows in owners]
        self._rows |= {(declared, id(p)): rows for p, rows in zip(parents, shares, strict=True)}
        if declared.child and view.is_nested(declared):
            self.expect(view_of(declared.child), [row for rows in shares for row in rows])
        return shares

    def _lend(self, kind: ModelRelation, parents: list[Model], shares: list[list[Model]]) -> None:
        """Let methods and properties find the rows too, while the reply is rendered."""
        for parent, rows in zip(parents, shares, strict=True):
            if parent.pk is not None and (kind.many or rows) and kind.cached(parent) is None:
                kind.cache(parent, rows)
                self._cleanup.callback(kind.uncache, parent)


def _is_as_on_the_model(declared: SerializerRelation) -> bool:
    """Whether the rows shown are those that the model's own accessor gives, in its order."""
    kind = declared.kind
    is_narrowed = declared.hides_rows or kind.hides_links() or declared.model is not kind.target
    return not (declared.steps or is_narrowed or declared.order)


def _follow(chain: Sequence[ModelRelation], rows: list[Model]) -> list[Model]:
    for kind in chain:
        rows = load_single(kind, rows)
    return rows


def _key_on_parent(declared: SerializerRelation, field: AnyField, *, as_ids: bool) -> str | None:
    key = declared.kind.local_key
    if key is None or declared.steps:
        return None
    if not (
        key.target_field == declared.lookup if declared.lookup else key.target_field.primary_key
    ):
        return None
    if as_ids:
        return None if declared.hides_rows else str(key.attname)
    is_key_only = isinstance(field, RelatedField) and field.use_pk_only_optimization()
    return key.attname if is_key_only and declared.options.queryset is None else None


def _as_queryset(declared: SerializerRelation, parent: Model, rows: list[Model]) -> Query:
    """For a list serializer of the project's own, which may filter what it is given."""
    queryset = declared.visible(cast(str, rows[0]._state.db if rows else None))
    is_loaded = not declared.steps and rows and declared.kind.cached(parent)
    if is_loaded and declared.options.queryset is None:
        queryset = (
            getattr(parent, declared.source).all().using(queryset.db)
        )  # With its annotations.
    queryset = queryset.filter(pk__in=[row.pk for row in rows])
    if declared.order is not None and issubclass(declared.model, declared.order.model):
        queryset = in_order(queryset, declared.order.name)
    vars(queryset)["all"] = lambda: queryset  # As a related manager gives its prefetched rows.
    return fill(queryset, rows)
