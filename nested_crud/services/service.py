"""The Python door: nested writes for commands, tasks, resolvers and plain views."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property, partial
from typing import Any, TypeVar, cast

from asgiref.sync import sync_to_async
from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from rest_framework.exceptions import NotFound
from rest_framework.serializers import ModelSerializer

from nested_crud.engine import Job, Plan, Relation, WantedRow, find_kind, messages
from nested_crud.engine.reading import by_id, lock_rows, locking_if_simple, remember, track
from nested_crud.engine.schema import (
    MalformedKeyError,
    ModelClass,
    first,
    live,
    parse_key,
    verbose_name,
    write_database,
)
from nested_crud.overrides import has_own
from nested_crud.permissions import allow_all, enforcing
from nested_crud.serializers.declaration.options import DoorSettings
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.input.identity import keys_in
from nested_crud.serializers.lists import NestedListSerializer
from nested_crud.serializers.model import NestedModelSerializerMixin, nested_child
from nested_crud.serializers.output.expand import check_expansions
from nested_crud.serializers.output.rendering import view_of
from nested_crud.serializers.saving.own_code import saving_in
from nested_crud.services.batches import in_batches
from nested_crud.services.generated import serializer_for
from nested_crud.services.graph import Graph, forget_whole, set_whole
from nested_crud.services.preload import load_eager, load_sent

__all__ = ["NestedServiceMixin", "set_related"]

T = TypeVar("T")
M = TypeVar("M", bound=Model)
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
        return self._atomically(
            self._job(write_database(self._model), user),
            lambda job: self._save(job, None, data, link_only=not persist_relations),
        )

    def update(
        self, pk: object, data: Data, *, user: Any = None, persist_relations: bool = True
    ) -> Any:
        """Change what `data` mentions. Returns the instance, with those relations loaded."""

        def save(job: Job) -> Model:
            instance = self._root(pk, user, job.db, job)
            return self._save(job, instance, data, link_only=not persist_relations)

        return self._atomically(self._job(self._db(user, pk), user), save)

    def get(self, pk: object, *, expand: Iterable[str] = (), user: Any = None) -> Any:
        """The instance with its eager relations, and those that `expand` names, loaded."""
        serializer = self._serializer(user, expand=expand)
        check_expansions(serializer)
        instance = self._root(pk, user, None)
        load_eager(serializer._declaration, instance, view_of(serializer).expand)
        return instance

    def delete(self, pk: object, *, user: Any = None) -> None:
        """Soft-delete the row if its model can be, else delete it, following `cascade_delete`."""

        def delete(job: Job) -> None:
            job.delete(self._serializer(user)._declaration, [self._root(pk, user, job.db)])

        self._atomically(self._job(self._db(user, pk), user), delete)

    def plan(
        self, data: Data, pk: object = None, *, user: Any = None, persist_relations: bool = True
    ) -> Plan:
        """What ``create()``, or with `pk` ``update()``, would do. Nothing is written."""
        with _acting_as(user):
            instance = None if pk is None else self._root(pk, user, self._db(user, pk))
            serializer = self._validated(instance, data, user, link_only=not persist_relations)
            return serializer.plan()

    def save_many(
        self, iterable: Iterable[Data], *, batch_size: int = 1000, user: Any = None
    ) -> int:
        """Update the items that have an id and create the others, all or none. Returns how many."""

        db = self._db(user)

        def save(batch: list[Data], start: int, job: Job) -> None:
            with self._batch(job, batch, start) as serializer:
                serializer.save()

        def save_batch(batch: list[Data], start: int) -> None:
            # A job for each batch gives it a savepoint, so that it can be cut and tried again.
            self._atomically(self._job(db, user), partial(save, batch, start))

        save_all = partial(in_batches, iterable, self._batch_size(batch_size), save_batch)
        return self._atomically(self._job(db, user), lambda job: save_all(), repeatable=False)

    def persist(self, instance: M, *, user: Any = None) -> M:
        """Save the instance and the declared relations that are loaded on it, to any depth."""
        if not isinstance(instance, self._model):
            raise TypeError(
                f"persist() takes a {self._model.__name__}, not a {type(instance).__name__}."
            )

        def save(job: Job) -> WantedRow:
            root = Graph().tree(self._serializer(user)._declaration, instance)
            if root.key is not None and lock_rows(self._model, [root.key], job.db):
                self._root(root.key, user, job.db)
            job.allow_loops = True
            job.persist(root)
            return root

        job = self._job(write_database(self._model, [instance]), user)
        forget_whole(self._atomically(job, save))
        return instance

    async def acreate(self, data: Data, **options: Any) -> Any:
        return await sync_to_async(self.create)(data, **options)

    async def aupdate(self, pk: object, data: Data, **options: Any) -> Any:
        return await sync_to_async(self.update)(pk, data, **options)

    async def aget(self, pk: object, **options: Any) -> Any:
        return await sync_to_async(self.get)(pk, **options)

    async def adelete(self, pk: object, **options: Any) -> None:
        await sync_to_async(self.delete)(pk, **options)

    def _plan_many(
        self, iterable: Iterable[Data], batch_size: int, user: Any, report: Callable[[Plan], None]
    ) -> int:
        def plan(batch: list[Data], start: int) -> None:
            with self._batch(self._job(self._db(user), user), batch, start) as serializer:
                report(serializer.plan())

        with _acting_as(user):
            return in_batches(iterable, self._batch_size(batch_size), plan)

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

    @cached_property
    def _varies(self) -> bool:
        """Whether the root's fields may depend on the row that it is made for."""
        makers = ("__init__", "fields", "get_fields", "get_field_names", "get_extra_kwargs")
        return has_own(self._serializer_class, *makers)

    def _batch_size(self, size: int) -> int:
        return min(size, 1) if type(size) is int and self._varies else size

    @property
    def _model(self) -> ModelClass:
        return cast(ModelClass, self._serializer_class.Meta.model)

    def _db(self, user: Any, pk: object = None) -> str:
        """Where the roots are written, or this one if it is given as an instance."""
        return write_database(self.get_queryset(user), [pk])

    def _job(self, db: str, user: Any) -> Job:
        job = Job(db, user, enforcing([self.has_nested_permission]))
        job.owns_call = True
        return job

    def _serializer(
        self, user: Any, *, link_only: bool = False, expand: Iterable[str] = (), **arguments: Any
    ) -> Any:
        serializer = self._serializer_class(context=self.get_serializer_context(user), **arguments)
        child = cast(NestedModelSerializerMixin, nested_child(serializer))
        child._expand = expand
        child._door = DoorSettings(
            strict=True,
            link_only=link_only,
            check_early=False,
            clean=True,
            separate_roots=True,
            version_field=self.version_field,
            user=user,
            authorize=enforcing([self.has_nested_permission]),
        )
        return serializer

    def _validated(
        self, instance: Model | None, data: Data, user: Any, *, link_only: bool
    ) -> NestedModelSerializerMixin:
        serializer = self._serializer(
            user, link_only=link_only, instance=instance, data=data, partial=True
        )
        serializer.is_valid(raise_exception=True)
        return cast(NestedModelSerializerMixin, serializer)

    def _save(self, job: Job, instance: Model | None, data: Data, *, link_only: bool) -> Model:
        arguments = {"instance": instance, "data": data, "partial": True}
        serializer = self._serializer(job.user, link_only=link_only, expand=(), **arguments)
        job.protect(data)
        with saving_in(serializer, job):
            serializer.is_valid(raise_exception=True)
            saved: Model = serializer.save()
        load_sent(serializer._declaration, [saved], [serializer.validated_data])
        return saved

    @contextmanager
    def _batch(self, job: Job, batch: list[Data], start: int) -> Iterator[NestedListSerializer]:
        """A valid serializer of these items, which belongs to the job."""
        job.first_index = start
        job.protect(batch)
        keys = keys_in(self._serializer(job.user)._declaration, batch)
        for row in lock_rows(self._model, keys, job.db).values() if job.is_running else ():
            job.lock(row, is_locked=True)
        scope = live(self.get_queryset(job.user)).using(job.db)
        roots = list(by_id(scope, keys).values())
        serializer = self._serializer(job.user, instance=roots, data=batch, partial=True, many=True)
        serializer._more_roots = scope
        if self._varies:
            # The one item of this batch gets the fields that it would have on its own.
            own = next(iter(roots), None)
            serializer.child = self._serializer(job.user, instance=own, data=batch[0], partial=True)
            serializer.child.bind(field_name="", parent=serializer)
        with saving_in(serializer, job):
            serializer.is_valid(raise_exception=True)
            yield serializer

    def _root(self, pk: object, user: Any, db: str | None, locker: Job | None = None) -> Model:
        """With `locker`, it is locked before it is read, so validation sees what the write will."""
        with suppress(MalformedKeyError):
            key, rows = parse_key(self._model, pk), live(self.get_queryset(user))
            rows = rows.using(db) if db else rows
            locking = locking_if_simple(rows) if locker else None
            if locker and locking is None:
                for row in lock_rows(self._model, [key], locker.db).values():
                    locker.lock(row, is_locked=True)
            for instance in by_id(first(locking, rows), [key]).values():
                remember(instance)
                if locker and locking is not None:
                    locker.lock(instance, is_locked=True)
                return instance
        raise NotFound(messages.NOT_FOUND.format(model=verbose_name(self._model)).text)

    def _atomically(self, job: Job, work: Callable[[Job], T], *, repeatable: bool = True) -> T:
        with _acting_as(job.user), as_drf_errors():
            return job.run(partial(work, job), repeatable=repeatable)


@contextmanager
def _acting_as(user: Any) -> Iterator[None]:
    token = _user.set(user)
    try:
        yield
    finally:
        _user.reset(token)
