"""The nested model serializer. Each method hands over to the module that does that job."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, cast

from django.apps import apps
from django.db import transaction
from django.db.models import Model
from rest_framework.exceptions import ValidationError
from rest_framework.fields import FloatField, empty
from rest_framework.serializers import ListSerializer, ModelSerializer

from nested_crud.classes import adapt, beneath, original_class
from nested_crud.contrib.writable_nested import place_legacy_bases
from nested_crud.engine import Job, WantedRow, kinds
from nested_crud.engine.reading import Loader, track
from nested_crud.engine.schema import ModelClass, columns_of
from nested_crud.serializers.declaration.blueprints import BUILDERS, stock_fields
from nested_crud.serializers.declaration.fields import (
    AnySerializer,
    child_of,
    is_group,
    model_of,
    protect_managed_fields,
)
from nested_crud.serializers.declaration.serializers import DeclaringSerializer
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.fields import LID, AnyField, Handler, IdField, id_field_arguments
from nested_crud.serializers.input.identity import read_version
from nested_crud.serializers.input.screen import finite
from nested_crud.serializers.input.sent import SentRow, copied, sent_row_of, validated
from nested_crud.serializers.input.validation import Nested, validation_of
from nested_crud.serializers.lists import as_nested_list
from nested_crud.serializers.output.rendering import view_of
from nested_crud.serializers.roots import Roots
from nested_crud.serializers.saving.bypass import explaining_bypass
from nested_crud.serializers.saving.extras import with_extras
from nested_crud.serializers.saving.own_code import running_job
from nested_crud.serializers.saving.tree import TreeBuilder


class NestedModelSerializerMixin(Roots, DeclaringSerializer):
    # No docstring: schema generators would show it for every serializer that has none.

    #: Whether declaring the class makes its model note which values were loaded.
    _is_tracked = True

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        model = getattr(getattr(cls, "Meta", None), "model", None)
        if isinstance(model, type) and cls._is_tracked and original_class(cls) is cls:
            track(model)

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        serializer = super().__new__(cls, *args, **kwargs)
        if isinstance(serializer, cls):
            as_nested(serializer)._expand = kwargs.get("expand")
        return serializer

    def __init__(self, *args: Any, expand: Iterable[str] | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)

    @classmethod
    def many_init(cls, *args: Any, **kwargs: Any) -> Any:
        return as_nested_list(cast(Any, super().many_init(*args, **kwargs)))

    # Fields

    def get_fields(self) -> dict[str, AnyField]:
        is_stock = not self._has_own(*BUILDERS)
        fields = stock_fields(self, super().get_fields) if is_stock else super().get_fields()
        relations = {"*", *kinds(model_of(self))}
        for name, field in fields.items():
            if (child := child_of(field)) is not None:
                # One that is left to the serializer's own code stays as DRF has it.
                if field.read_only or (field.source or name) in relations:
                    as_nested(child)
            elif isinstance(field, FloatField):
                field.validators = [*field.validators, finite]
        protect_managed_fields(model_of(self), fields)
        return fields

    def build_field(
        self, field_name: str, info: Any, model_class: ModelClass, nested_depth: int
    ) -> Any:
        column = columns_of(model_class).get(field_name)
        is_taken = column.name == field_name if column else hasattr(model_class, field_name)
        declared = self._declared_fields
        arguments = not is_taken and id_field_arguments(field_name, model_class, declared)
        if arguments:
            return IdField, arguments
        return super().build_field(field_name, info, model_class, nested_depth)

    def get_unique_together_constraints(self, model: ModelClass) -> Any:
        return iter(())  # The engine judges these, on the final state.

    def _as_child(self, child: AnySerializer) -> DeclaringSerializer:
        adapt(nested := as_nested(child), Nested)
        if child.field_name and apps.is_installed("nested_crud") and not child.style:
            keys = partial(_id_keys, nested)
            child.style = {"template": "nested_crud/fieldset.html", "id_keys": keys}
        return nested

    # Validation

    def is_valid(self, *, raise_exception: bool = False) -> bool:
        try:
            is_valid = super().is_valid(raise_exception=raise_exception)
        except ValidationError:
            self._refuse_stale_version()
            raise
        if is_valid and self._has_own("run_validation") and not sent_row_of(self._validated_data):
            self._validated_data: Any = validated(self._validated_data, self._declaration.last_root)
        return is_valid

    def _refuse_stale_version(self) -> None:
        """A payload made from an old version may well name rows that have gone since."""
        sent = SentRow(None, self._declaration, self.initial_data)
        if isinstance(self.instance, Model) and isinstance(sent.data, Mapping):
            sent.instance, sent.key = self.instance, self.instance.pk
            read_version(sent)
        if sent.version is not None:
            Loader(self._job(self.instance).db).load_roots([sent])
            with as_drf_errors():
                sent.check_version()

    def run_validation(self, data: Any = empty) -> Any:
        if validation_of(self) or self._above is not None or is_group(self):
            return super().run_validation(data)
        self._renew()
        return self._validate_root(data, super().run_validation, check=True)

    def to_internal_value(self, data: Any) -> Any:
        if validation := validation_of(self):
            return validation.internal_value(self._declaration, data, super().to_internal_value)
        if is_group(self):
            return super().to_internal_value(data)
        ours = partial(NestedModelSerializerMixin.to_internal_value, self)
        return self._validate_root(data, ours, check=False)

    def _validate_root(self, data: Any, validate: Handler, *, check: bool) -> Any:
        instance = self.instance if isinstance(self.instance, Model) else None
        job = self._job(instance)
        with self._validation(job, data) as validation:
            value, sent = validation.one_root(data, instance, validate)
            is_there = instance is None or sent.stored is not None
            if check and is_there and isinstance(value, Mapping):
                self._check(job, validation, value)
        return value

    # Writing

    def save(self, **kwargs: Any) -> Any:
        stock = super().save
        if not hasattr(self, "_errors") or self.errors:
            return stock(**kwargs)  # DRF says what is wrong.
        data = self._with_extras(kwargs)

        def work(job: Job) -> Any:
            job.protect(self.instance, kwargs)
            with explaining_bypass(self):
                return stock(**(copied(data) if self._has_own("create", "update") else data))

        return self._in_transaction(self.instance, work)

    def create(self, validated_data: Any) -> Any:
        return self._write_one(None, validated_data)

    def update(self, instance: Any, validated_data: Any) -> Any:
        return self._write_one(instance, validated_data)

    def _write_one(self, instance: Model | None, data: Any) -> Model:
        job = running_job(self)
        if job is None or job.is_part or not self._has_own("create", "update"):
            return self._write(instance, data)[0]
        # The project's own create() may catch our refusal and carry on.
        with transaction.atomic(using=job.db):
            return self._write(instance, data)[0]

    def _trees(self, builder: TreeBuilder, instance: Any, data: Any) -> list[WantedRow]:
        sent = sent_row_of(data) or sent_row_of(getattr(self, "_validated_data", None))
        instance = instance if isinstance(instance, Model) else None
        return [builder.root(self._declaration, data, instance, sent)]

    def _with_extras(self, extras: Mapping[str, Any]) -> Any:
        return with_extras(self._declaration, self.validated_data, extras)

    # Output

    def to_representation(self, instance: Any) -> Any:
        if self.source == "*":
            return super().to_representation(instance)
        shown = view_of(self).render(instance, super().to_representation)
        if labels := self._declaration.top.serializer._saved_labels:
            lid = labels.get((self._declaration, getattr(instance, "pk", None)))
            if lid is not None and isinstance(shown, dict):
                shown[LID] = lid
        return shown

    @property
    def data(self) -> Any:
        self._renew()
        return super().data

    def _show(self, rows: Sequence[Model]) -> list[Any]:
        with view_of(self).open(rows):
            return [self.to_representation(row) for row in rows]


class NestedModelSerializer(NestedModelSerializerMixin):
    pass


def _id_keys(child: DeclaringSerializer) -> set[str]:
    return {"id", *child._declaration.identity.all_keys}


class _Arranged:
    pass  # Marks a class whose bases `as_nested()` has put in order.


_last_before_drf = beneath(NestedModelSerializerMixin, ModelSerializer)


def _arrange(classes: list[type]) -> list[type]:
    return place_legacy_bases(_last_before_drf(classes), NestedModelSerializerMixin)


def as_nested(serializer: AnySerializer) -> NestedModelSerializerMixin:
    """Put our class after all of the project's and just before DRF's, wherever it stood, if at all.

    Each ``create()`` and ``update()`` of the project's then runs, and ``super()`` reaches ours.
    """
    classes = list(type(serializer).__mro__)
    if _Arranged not in classes and _arrange(classes) != classes:
        adapt(serializer, _Arranged, _arrange)
    return cast(NestedModelSerializerMixin, serializer)


def nested_child(serializer: object) -> NestedModelSerializerMixin | None:
    """Make a model serializer, or a list of one, nested. Returns the serializer of one row."""
    child = child_of(serializer)
    if child and isinstance(serializer, ListSerializer):
        as_nested_list(serializer)
    return as_nested(child) if child else None
