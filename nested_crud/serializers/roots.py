"""What a nested serializer does as a root, whether it holds one row or a list of them."""

from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from django.db.models import Manager, Model, QuerySet
from rest_framework.serializers import BaseSerializer, ListSerializer

from nested_crud.engine import Job, Plan, WantedRow
from nested_crud.engine.schema import write_database
from nested_crud.overrides import has_own
from nested_crud.permissions import authorizer
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.input.validation import Validation
from nested_crud.serializers.saving.own_code import running_job, saving_in
from nested_crud.serializers.saving.tree import TreeBuilder

T = TypeVar("T")


class Roots(BaseSerializer):  # type: ignore[type-arg]
    # No docstring: schema generators would show it for every serializer that has none.

    _declaration: SerializerDeclaration

    def plan(self, **kwargs: Any) -> Plan:
        """What ``save(**kwargs)`` would do. Nothing is written."""
        assert not self.errors, "You cannot call `.plan()` on a serializer with invalid data."
        job = self._job(self.instance)
        with as_drf_errors():
            builder = TreeBuilder(job, under_code=self._has_own_writing())
            return job.plan(self._trees(builder, self.instance, self._with_extras(kwargs)))

    def _trees(self, builder: TreeBuilder, instance: Any, data: Any) -> list[WantedRow]:
        raise NotImplementedError

    def _with_extras(self, extras: Mapping[str, Any]) -> Any:
        """The validated data with the arguments of ``save()``."""
        raise NotImplementedError

    def _job(self, instance: object) -> Job:
        """The job that this serializer is a part of, or a new one where the instances are."""
        if job := running_job(self):
            return job
        model, door = self._declaration.model, self._declaration.top.serializer._door
        view, request = self.context.get("view"), self.context.get("request")
        rows = instance.all() if isinstance(instance, Manager) else instance
        if isinstance(rows, QuerySet):
            db = write_database(rows)
        else:
            db = write_database(model, rows if isinstance(rows, Collection) else [rows])
        root = instance if isinstance(instance, Model) else None
        user = door.user or getattr(request, "user", None)
        return Job(db, user, door.authorize or authorizer(view, request, root))

    def _validation(self, job: Job, data: object) -> AbstractContextManager[Validation]:
        validation = Validation(self, self._declaration, job.db)
        job.share(validation.loader)
        return validation.running(data)

    def _check(self, job: Job, validation: Validation, data: Any) -> None:
        """Have ``is_valid()`` find what only a plan shows, such as a unique value sent twice."""
        top = self._declaration.top.serializer
        # A door that owns the call saves next. Only the root's own code could keep a plan from it.
        is_planned_next = job.owns_call and not self._has_own_writing()
        if top._door.check_early and not is_planned_next:
            roots = self._trees(TreeBuilder(job, final=False), self.instance, data)
            job.check(roots, validation.loader)

    def _has_own_writing(self) -> bool:
        methods = ("save", "create", "update")
        is_list = isinstance(self, ListSerializer)
        return self._declaration.serializer._has_own(*methods) or (
            is_list and has_own(type(self), *methods)
        )

    def _in_transaction(self, instance: object, work: Callable[[Job], T]) -> T:
        job, before = self._job(instance), self.instance

        def attempt() -> T:
            self.instance = before
            job.protect(*(vars(self).get(name) for name in ("initial_data", "_validated_data")))
            return work(job)

        try:
            with as_drf_errors(), saving_in(self, job):
                return job.run(attempt)
        except BaseException:
            self.instance = before
            raise

    def _write(self, instance: Any, data: Any) -> list[Model]:
        def write(job: Job) -> list[Model]:
            builder = TreeBuilder(job)
            saved = job.save(self._trees(builder, instance, data))
            if builder.labelled and not job.is_part:
                self._declaration.serializer._saved_labels = builder.saved_labels()
            return saved

        return self._in_transaction(instance, write)
