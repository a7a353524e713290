"""What is added to drf-writable-nested's mixins. Their own code still does all the writing.

The classes have no docstrings, which schema generators would show for every serializer.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cached_property
from typing import Any

from django.db import transaction
from django.db.models import Model
from drf_writable_nested import mixins
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import ListSerializer

from nested_crud.classes import adapt, beneath
from nested_crud.compat.ids import SentIds, sent_ids
from nested_crud.compat.relations import Declared, declared_relations
from nested_crud.contrib.writable_nested import Link, Linking, Refusal
from nested_crud.engine import Relation
from nested_crud.engine.schema import write_database
from nested_crud.serializers.fields import IdField, id_field_arguments


class AtomicListSerializer(ListSerializer):  # type: ignore[type-arg]
    # The child writes its relations from its raw item, which DRF's list does not give it.

    child: Any
    _extras: dict[str, Any] = {}

    @cached_property
    def _items(self) -> list[tuple[Any, Any]]:
        """Each validated row, with the item that it came from."""
        return []

    def run_child_validation(self, data: Any) -> Any:
        row = super().run_child_validation(data)
        self._items.append((row, data))
        return row

    def save(self, **kwargs: Any) -> Any:
        self._extras = kwargs
        db = self.child._covered_db = write_database(self.child.Meta.model)
        try:
            with transaction.atomic(using=db):
                return super().save(**kwargs)
        finally:
            self.child._covered_db = None

    def create(self, validated_data: Any) -> Any:
        raw = {id(row): item for row, item in self._items}
        items = [raw.get(id(row)) for row in self.validated_data]
        if len(items) != len(validated_data) or None in items:
            return super().create(validated_data)  # The project's code has made rows of its own.
        self.child._save_kwargs = defaultdict(dict, self._extras)
        rows = []
        for item, values in zip(items, validated_data, strict=True):
            self.child.initial_data = item
            rows.append(self.child.create(values))
        return rows


__all__ = ["NestedCreateMixin", "NestedUpdateMixin", "UniqueFieldsMixin"]


class Safeguards(Linking, mixins.BaseNestedModelSerializer):
    #: The options that serializers above give by a dotted path.
    _inherited: Mapping[str, Relation] = {}
    #: The relations that were sent as ids, by field name.
    _sent_ids: Mapping[str, SentIds] = {}
    #: The stored row whose relations are being written.
    _row: Model | None = None
    _is_atomic = False
    #: The database on which a serializer above has a transaction that any error of ours will end.
    _covered_db: str | None = None

    @classmethod
    def many_init(cls, *args: Any, **kwargs: Any) -> Any:
        serializer = super().many_init(*args, **kwargs)
        if "data" in kwargs or len(args) > 1:
            adapt(serializer, AtomicListSerializer, beneath(AtomicListSerializer, ListSerializer))
        return serializer

    def build_field(self, field_name: str, info: Any, model_class: Any, nested_depth: int) -> Any:
        """A transient key may be listed beside its nested field, to be shown in the output."""
        declared = self._declared_fields
        arguments = id_field_arguments(field_name, model_class, declared)
        if arguments and arguments["relation"] in declared and not hasattr(model_class, field_name):
            return IdField, {**arguments, "read_only": True, "required": False}
        return super().build_field(field_name, info, model_class, nested_depth)

    @cached_property
    def _relations(self) -> dict[str, Declared]:
        return declared_relations(self, self._inherited)

    @property
    def _db(self) -> str:
        return write_database(self.Meta.model, [self.instance])

    # Ids

    def to_internal_value(self, data: Any) -> Any:
        self._sent_ids = sent_ids(self._relations, data, self._db)
        with ExitStack() as stack:
            stack.enter_context(self._errors_as_sent())
            for sent in self._sent_ids.values():
                stack.enter_context(sent.standing_in())
            return super().to_internal_value(data)

    def get_initial(self) -> Any:
        """This is where drf-writable-nested reads the payload from when it saves."""
        links = {name: sent.value for name, sent in self._sent_ids.items() if sent.is_nested}
        return {**super().get_initial(), **links}

    @contextmanager
    def _errors_as_sent(self) -> Iterator[None]:
        try:
            yield
        except ValidationError as error:
            if isinstance(error.detail, dict):
                keys: Any = {name: sent.key for name, sent in self._sent_ids.items()}
                error.detail = {keys.get(name, name): why for name, why in error.detail.items()}
            raise

    # Adoption

    def update_or_create_reverse_relations(self, instance: Any, reverse_relations: Any) -> None:
        self._row = instance
        for name, relation in reverse_relations.items():
            is_replaced = name in self._sent_ids and isinstance(self._sent_ids[name].value, Link)
            if is_replaced and isinstance(self, mixins.NestedUpdateMixin):
                # A one-to-one has room for one row, so the old one goes first.
                self.delete_reverse_relations_if_need(instance, {name: relation})
        super().update_or_create_reverse_relations(instance, reverse_relations)

    def _get_serializer_for_field(self, field: Any, **kwargs: Any) -> Any:
        declared = next((one for one in self._relations.values() if one.child is field), None)
        if declared is None:
            return super()._get_serializer_for_field(field, **kwargs)
        row = kwargs.get("instance")
        parent = self.instance if self._row is None else self._row
        if row is not None and declared.is_taken(row, parent, self._db):
            return Refusal(declared.relation.model, kwargs.get("data"))
        serializer = super()._get_serializer_for_field(field, **kwargs)
        if isinstance(serializer, Safeguards):
            serializer._inherited = declared.below
            serializer._covered_db = self._db if self._is_atomic else None
        return serializer

    # The transaction

    def save(self, **kwargs: Any) -> Any:
        with self._atomic():
            return super().save(**kwargs)

    @contextmanager
    def _atomic(self) -> Iterator[None]:
        if self._is_atomic:
            yield
            return
        instance, unnamed = self.instance, list(_without_pk(getattr(self, "initial_data", None)))
        if self.parent is not None:
            # Under a list, the last item to be validated need not be the one that is saved.
            data = getattr(self, "initial_data", None)
            self._sent_ids = sent_ids(self._relations, data, self._db)
        self._is_atomic, db = True, self._db
        atomic = nullcontext() if db == self._covered_db else transaction.atomic(using=db)
        try:
            with self._errors_as_sent(), atomic:
                yield
        except BaseException:
            self.instance = instance
            # Saving notes each new key in the payload. Rolled back, it may go to another row.
            for item in unnamed:
                item.pop("pk", None)
            raise
        finally:
            self._is_atomic, self._row = False, None


def _without_pk(data: Any) -> Iterator[dict[str, Any]]:
    pending = [data]
    for item in pending:
        if isinstance(item, list):
            pending.extend(item)
        elif isinstance(item, dict) and not hasattr(item, "getlist"):
            pending.extend(item.values())
            if "pk" not in item:
                yield item


class NestedCreateMixin(Safeguards, mixins.NestedCreateMixin):
    def create(self, validated_data: Any) -> Any:
        with self._atomic():
            return super().create(validated_data)


class NestedUpdateMixin(Safeguards, mixins.NestedUpdateMixin):
    def update(self, instance: Any, validated_data: Any) -> Any:
        with self._atomic():
            self._row = instance
            return super().update(instance, validated_data)


class UniqueFieldsMixin(mixins.UniqueFieldsMixin):
    pass
