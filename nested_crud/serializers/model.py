"""The nested model serializer. Each method hands over to the module that does that job."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from functools import cached_property, partial
from typing import Any

from django.db import transaction
from django.db.models import Model
from rest_framework.exceptions import ValidationError
from rest_framework.fields import FloatField, empty
from rest_framework.serializers import ModelSerializer

from nested_crud.engine.plan import Plan
from nested_crud.engine.planning import stamps
from nested_crud.engine.reading.edits import rebase, track
from nested_crud.engine.schema.columns import columns, overrides
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import WantedRow
from nested_crud.serializers.adapt import adapt
from nested_crud.serializers.declaration.relations import SerializerRelation, child_of
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    protect_managed_fields,
)
from nested_crud.serializers.declaration.terms import Terms, job_for
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.fields import IdField, id_field_arguments
from nested_crud.serializers.input.screen import finite, screen
from nested_crud.serializers.input.sent import SentRow
from nested_crud.serializers.input.validated import copied, sent_row_of, validated
from nested_crud.serializers.input.validation import Validation
from nested_crud.serializers.lists import NestedListSerializer
from nested_crud.serializers.output.rendering import View
from nested_crud.serializers.saving.extras import with_extras
from nested_crud.serializers.saving.jobs import in_transaction
from nested_crud.serializers.saving.tree import TreeBuilder


class NestedModelSerializerMixin(ModelSerializer):  # type: ignore[type-arg]
    # No docstring: schema generators would show it for every serializer that has none.

    _terms = Terms()
    _expand: Iterable[str] | None = None
    #: The relation that it is nested under. Without one it is a root.
    _above: SerializerRelation | None = None
    #: Whether it stands for a RecursiveSerializer.
    _repeats = False
    #: While it validates a row: the validation, and that row.
    _visit: tuple[Validation, SentRow] | None = None
    _is_muted = False
    _last_sent: SentRow | None = None
    #: While it saves: its own attempt, or that of the write in which it saves one row.
    _attempt: Attempt | None = None
    _outer: Attempt | None = None
    _settled: Mapping[Any, Any] = {}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        model = getattr(getattr(cls, "Meta", None), "model", None)
        if isinstance(model, type) and "_adapted_from" not in vars(cls):
            track(model)

    def __init__(self, *args: Any, expand: Iterable[str] | None = None, **kwargs: Any) -> None:
        self._expand = expand
        super().__init__(*args, **kwargs)

    @classmethod
    def many_init(cls, *args: Any, **kwargs: Any) -> Any:
        serializer = super().many_init(*args, **kwargs)
        adapt(serializer, NestedListSerializer)
        return serializer

    # Fields

    def get_fields(self) -> dict[str, Any]:
        fields = super().get_fields()
        for field in fields.values():
            if (child := child_of(field)) is not None:
                adapt(child, NestedModelSerializerMixin)
            elif isinstance(field, FloatField):
                field.validators = [*field.validators, finite]
        protect_managed_fields(self.Meta.model, fields)
        return fields

    def build_field(self, field_name: str, info: Any, model_class: Any, nested_depth: int) -> Any:
        column = columns(model_class).get(field_name)
        is_taken = column.name == field_name if column else hasattr(model_class, field_name)
        if not is_taken and (
            arguments := id_field_arguments(field_name, model_class, self._declared_fields)
        ):
            return IdField, arguments
        return super().build_field(field_name, info, model_class, nested_depth)

    def get_unique_together_constraints(self, model: Any) -> Any:
        return iter(())  # The engine judges these, on the final state.

    @cached_property
    def _layout(self) -> SerializerDeclaration:
        return SerializerDeclaration(self, self._above)

    @cached_property
    def _view(self) -> View:
        return View(self._layout)

    @cached_property
    def _reads_raw_items(self) -> bool:
        return self._has_own("to_internal_value", "run_validation")

    @cached_property
    def _reshapes_rows(self) -> bool:
        return self._reads_raw_items or self._has_own("validate")

    def _has_own(self, *methods: str) -> bool:
        return overrides(type(self), NestedModelSerializerMixin, *methods)

    def _take_in(self, child: Any, slot: SerializerRelation) -> None:
        adapt(child, NestedModelSerializerMixin)
        child._above = slot
        vars(child).pop("_layout", None)

    # Validation

    def is_valid(self, *, raise_exception: bool = False) -> bool:
        try:
            return super().is_valid(raise_exception=raise_exception)
        except ValidationError:
            # A payload made from an old version may well name rows that have gone since.
            if self._last_sent is not None:
                with as_drf_errors():
                    stamps.check_version(self._last_sent)
            raise

    def run_validation(self, data: Any = empty) -> Any:
        if self._visit is not None or self._above is not None:
            return super().run_validation(data)
        return self._validate_root(data, super().run_validation, check=True)

    def to_internal_value(self, data: Any) -> Any:
        if self._visit is None:
            ours = partial(NestedModelSerializerMixin.to_internal_value, self)
            return self._validate_root(data, ours, check=False)
        validation, sent = self._visit
        return validation.internal_value(self, sent, data, super().to_internal_value)

    def run_validators(self, value: Any) -> None:
        if self.validators:  # DRF gathers the read-only defaults even for none.
            super().run_validators(value)

    def _validate_root(self, data: Any, validate: Any, *, check: bool) -> Any:
        instance = self.instance if isinstance(self.instance, Model) else None
        job, sent = job_for(self, instance), SentRow(None, self._layout, empty)
        if instance is not None:
            sent.instance, sent.key = instance, instance.pk
        validation = Validation(self, job)
        state = validation.enter(self, sent)
        try:
            with as_drf_errors():
                screen(data)
                value = validate(validation.own_copy(self, data))
                value = validated(value, sent := self._visit[1])  # type: ignore[index]
                if instance is not None and sent.stored is not None:
                    rebase(instance, sent.stored)
                is_there = instance is None or sent.stored is not None
                if (
                    check
                    and is_there
                    and isinstance(value, Mapping)
                    and validation.needs_plan([sent])
                ):
                    root = TreeBuilder(final=False).root(self._layout, value, instance, sent)
                    job.check([root], validation.loader)
        finally:
            self._last_sent = self._visit[1]  # type: ignore[index]
            validation.leave(self, state)
            validation.close()
        return value

    # Writing

    def plan(self, **kwargs: Any) -> Plan:
        """What ``save(**kwargs)`` would do. Nothing is written."""
        assert not self.errors, "You cannot call `.plan()` on a serializer with invalid data."
        data = with_extras(self._layout, self.validated_data, kwargs)
        with as_drf_errors():
            return job_for(self, self.instance).plan([self._tree(self.instance, data, None)])

    def save(self, **kwargs: Any) -> Any:
        stock = super().save
        if not hasattr(self, "_errors") or self.errors:
            return stock(**kwargs)  # DRF says what is wrong.
        data = with_extras(self._layout, self.validated_data, kwargs)

        def work(attempt: Attempt) -> Any:
            if isinstance(self.instance, Model):
                attempt.protect(self.instance)
            return stock(**(copied(data) if self._has_own("create", "update") else data))

        return in_transaction(self, job_for(self, self.instance).db, work)

    def create(self, validated_data: Any) -> Any:
        return self._write(None, validated_data)

    def update(self, instance: Any, validated_data: Any) -> Any:
        return self._write(instance, validated_data)

    def _write(self, instance: Model | None, data: Any) -> Model:
        job = job_for(self, instance)
        job.inner = self._outer is not None
        # The project's own create() may catch our refusal and carry on.
        needs_savepoint = self._attempt is not None and self._has_own("create", "update")

        def work(attempt: Attempt) -> Model:
            with transaction.atomic(using=job.db) if needs_savepoint else nullcontext():
                return job.save([self._tree(instance, data, attempt)], attempt)[0]

        return in_transaction(self, job.db, work)

    def _tree(self, instance: Any, data: Any, attempt: Attempt | None) -> WantedRow:
        sent = sent_row_of(data) or sent_row_of(getattr(self, "_validated_data", None))
        root = TreeBuilder(attempt, settled=self._settled).root(self._layout, data, instance, sent)
        if self._outer is not None:
            root.version = None  # The write around this one has checked it.
        return root

    # Output

    def to_representation(self, instance: Any) -> Any:
        return self._view.render(instance, super().to_representation)


class NestedModelSerializer(NestedModelSerializerMixin):
    pass
