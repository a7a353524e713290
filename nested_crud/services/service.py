"""The Python door: nested writes for commands, tasks, resolvers and plain views."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property, partial
from typing import Any, TypeVar

from asgiref.sync import sync_to_async
from django.core.exceptions import ImproperlyConfigured
from django.db import router
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from rest_framework.exceptions import NotFound
from rest_framework.serializers import ModelSerializer

from nested_crud.engine import messages
from nested_crud.engine.declarations import find_kind
from nested_crud.engine.options import Relation
from nested_crud.engine.plan import Plan
from nested_crud.engine.queries import all_rows, by_key, locking
from nested_crud.engine.reading.edits import remember, track
from nested_crud.engine.schema.columns import ModelClass, label
from nested_crud.engine.schema.conventions import live
from nested_crud.engine.schema.keys import MalformedKeyError, parse_key
from nested_crud.engine.transaction import Attempt, atomically
from nested_crud.engine.tree import WantedRow
from nested_crud.permissions import allow_all, enforcing
from nested_crud.serializers.adapt import adapt
from nested_crud.serializers.declaration.terms import Terms, job_for
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.lists import NestedListSerializer
from nested_crud.serializers.model import NestedModelSerializerMixin
from nested_crud.serializers.output.expand import check_expansions
from nested_crud.services.batches import in_batches
from nested_crud.services.generated import serializer_for
from nested_crud.services.graph import Graph, forget_whole, set_whole
from nested_crud.services.preload import load_eager, load_sent

__all__ = ["NestedServiceMixin", "set_related"]

T = TypeVar("T")
Data = Mapping[str, Any]

_user: ContextVar[Any] = ContextVar("nested_crud_user", default=None)


def set_related(instance: Model, relation: str, rows: Iterable[Model]) -> None:
    """Give an instance the whole new set of a relation, in memory, for ``persist()`` to save."""
    kind = find_kind(type(instance), relation, "set_related()")
    rows = list(rows)
    model = kind.target._meta.concrete_model or kind.target
    if kind.local_key or (len(rows) > 1 and not kind.many):
        raise TypeError(f"set_related(): assign one row, or None, to the attribute {relation!r}.")
    if not all(isinstance(row, model) for row in rows):
        raise TypeError(f"set_related(): {relation!r} takes {model.__name__} instances.")
    set_whole(kind, instance, rows)


class NestedServiceMixin:
    """Declare `model` and `relations`, or `serializer_class`."""

    model: ModelClass | None = None
    relations: Mapping[str, Relation] = {}
    serializer_class: type[Any] | None = None
    version_field: str | None = None

    has_nested_permission = allow_all

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        model = cls.model or getattr(getattr(cls.serializer_class, "Meta", None), "model", None)
        if isinstance(model, type):
            track(model)

    @property
    def current_user(self) -> Any:
        """The `user` of the running call, for ``has_nested_permission()``."""
        return _user.get()

    def get_queryset(self, user: Any) -> "QuerySet[Any]":
        """The roots that this user can get, update and delete."""
        return self._model._default_manager.all()

    def get_serializer_context(self, user: Any) -> dict[str, Any]:
        """Also what a relation's `queryset` function receives."""
        request = HttpRequest()
        request.user = user
        return {"user": user, "request": request, "service": self}

    def create(self, data: Data, *, user: Any = None, persist_relations: bool = True) -> Any:
        """Returns the new instance, with the relations that were sent loaded."""
        save = partial(self._save, None, data, user, link_only=not persist_relations)
        return self._atomically(user, save)

    def update(
        self, pk: Any, data: Data, *, user: Any = None, persist_relations: bool = True
    ) -> Any:
        """Change what `data` mentions. Returns the instance, with those relations loaded."""

        def save(attempt: Attempt) -> Any:
            instance = self._root(pk, user, attempt.db, lock=True)
            return self._save(instance, data, user, attempt, link_only=not persist_relations)

        return self._atomically(user, save)

    def get(self, pk: Any, *, expand: Iterable[str] = (), user: Any = None) -> Any:
        """The instance with its eager relations, and those that `expand` names, loaded."""
        serializer = self._serializer(user, expand=expand)
        check_expansions(serializer)
        instance = self._root(pk, user, None)
        load_eager(serializer._layout, instance, serializer._view.expand)
        return instance

    def delete(self, pk: Any, *, user: Any = None) -> None:
        """Soft-delete the row if its model can be, else delete it, following `cascade_delete`."""

        def delete(attempt: Attempt) -> None:
            serializer, instance = self._serializer(user), self._root(pk, user, attempt.db)
            job_for(serializer).delete(
                [WantedRow.of_stored(serializer._layout.declaration, instance)], attempt
            )

        self._atomically(user, delete)

    def plan(
        self, data: Data, pk: Any = None, *, user: Any = None, persist_relations: bool = True
    ) -> Plan:
        """What ``create()``, or with `pk` ``update()``, would do. Nothing is written."""
        with _acting_as(user):
            instance = None if pk is None else self._root(pk, user, self._db)
            serializer = self._validated(instance, data, user, link_only=not persist_relations)
            return serializer.plan()  # type: ignore[no-any-return]

    def save_many(
        self, iterable: Iterable[Data], *, batch_size: int = 1000, user: Any = None
    ) -> int:
        """Update the items that have an id and create the others, all or none. Returns how many."""

        def save(batch: list[Data]) -> None:
            self._atomically(user, lambda attempt: self._batch(batch, user, attempt).save())

        return self._atomically(
            user, lambda _: in_batches(iterable, batch_size, save), repeatable=False
        )

    def persist(self, instance: Any, *, user: Any = None) -> Any:
        """Save the instance and the declared relations that are loaded on it, to any depth."""
        if not isinstance(instance, self._model):
            raise TypeError(
                f"persist() takes a {self._model.__name__}, not a {type(instance).__name__}."
            )

        def save(attempt: Attempt) -> WantedRow:
            serializer = self._serializer(user)
            root = Graph().tree(serializer._layout.declaration, instance)
            if root.key is not None and self._lock([root.key], attempt.db):
                self._root(root.key, user, attempt.db)
            job = job_for(serializer)
            job.allow_loops = True
            job.persist(root, attempt)
            return root

        forget_whole(self._atomically(user, save))
        return instance

    async def acreate(self, data: Data, **options: Any) -> Any:
        return await sync_to_async(self.create)(data, **options)

    async def aupdate(self, pk: Any, data: Data, **options: Any) -> Any:
        return await sync_to_async(self.update)(pk, data, **options)

    async def aget(self, pk: Any, **options: Any) -> Any:
        return await sync_to_async(self.get)(pk, **options)

    async def adelete(self, pk: Any, **options: Any) -> None:
        await sync_to_async(self.delete)(pk, **options)

    def _plan_many(
        self, iterable: Iterable[Data], batch_size: int, user: Any, report: Callable[[Plan], None]
    ) -> int:
        with _acting_as(user):
            return in_batches(
                iterable, batch_size, lambda batch: report(self._batch(batch, user).plan())
            )

    @cached_property
    def _serializer_class(self) -> Any:
        name, given = type(self).__name__, self.serializer_class
        if given is None and isinstance(self.model, type) and issubclass(self.model, Model):
            return serializer_for(self.model, self.relations, name)
        is_serializer = isinstance(given, type) and issubclass(given, ModelSerializer)
        if not is_serializer or self.relations or self.model not in (None, given.Meta.model):  # type: ignore[union-attr]
            raise ImproperlyConfigured(
                f"{name}: declare either `model` (with `relations`), or a ModelSerializer as "
                "`serializer_class` (with its options in Meta.relations)."
            )
        return given

    @property
    def _model(self) -> ModelClass:
        return self._serializer_class.Meta.model  # type: ignore[no-any-return]

    @property
    def _db(self) -> str:
        return router.db_for_write(self._model)

    def _serializer(
        self, user: Any, *, link_only: bool = False, expand: Any = (), **arguments: Any
    ) -> Any:
        serializer = self._serializer_class(context=self.get_serializer_context(user), **arguments)
        child = serializer.child if arguments.get("many") else serializer
        adapt(child, NestedModelSerializerMixin)
        if child is not serializer:
            adapt(serializer, NestedListSerializer)
        child._expand = expand
        child._terms = Terms(
            strict=True,
            link_only=link_only,
            check_early=False,
            clean=True,
            version_field=self.version_field,
            user=user,
            authorize=enforcing([self.has_nested_permission]),
        )
        return serializer

    def _validated(self, instance: Any, data: Any, user: Any, **arguments: Any) -> Any:
        serializer = self._serializer(user, instance=instance, data=data, partial=True, **arguments)
        serializer.is_valid(raise_exception=True)
        return serializer

    def _save(
        self, instance: Any, data: Data, user: Any, attempt: Attempt, *, link_only: bool
    ) -> Any:
        serializer = self._validated(instance, data, user, link_only=link_only)
        serializer._attempt = attempt
        saved = serializer.save()
        load_sent(serializer._layout, [saved], [serializer.validated_data])
        return saved

    def _batch(self, batch: list[Data], user: Any, attempt: Attempt | None = None) -> Any:
        keys = self._serializer(user)._layout.identity.keys_in(batch)
        if attempt:
            self._lock(keys, attempt.db)
        scope, asked = live(self.get_queryset(user)).using(self._db), set(keys)
        roots = list(by_key(scope, keys).values())
        serializer = self._serializer(user, instance=roots, data=batch, partial=True, many=True)
        # A to_internal_value() of the project's own may bring a key to light.
        serializer._find_more = lambda key: None if key in asked else scope.filter(pk=key).first()
        serializer.is_valid(raise_exception=True)
        serializer._attempt = attempt
        return serializer

    def _root(self, pk: Any, user: Any, db: str | None, *, lock: bool = False) -> Model:
        with suppress(MalformedKeyError):
            key, rows = parse_key(self._model, pk), live(self.get_queryset(user))
            if db and lock:
                self._lock([key], db)
            for instance in (rows.using(db) if db else rows).filter(pk=key)[:1]:
                remember(instance)
                return instance  # type: ignore[no-any-return]
        raise NotFound(messages.NOT_FOUND.format(model=label(self._model)).text)

    def _lock(self, keys: list[Any], db: str) -> bool:
        """Lock roots before they are read, so that validation sees what the write will."""
        return bool(by_key(locking(all_rows(self._model, db)), keys))

    def _atomically(self, user: Any, work: Callable[[Attempt], T], *, repeatable: bool = True) -> T:
        with _acting_as(user), as_drf_errors():
            return atomically(self._db, work, repeatable=repeatable)


@contextmanager
def _acting_as(user: Any) -> Iterator[None]:
    token = _user.set(user)
    try:
        yield
    finally:
        _user.reset(token)
