"""Validate a tree once, each row against its stored self."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.fields import empty

from nested_crud.engine import messages
from nested_crud.engine.errors import ROW, Problem, RefusedError
from nested_crud.engine.job import Job
from nested_crud.engine.reading.loader import Loader
from nested_crud.engine.schema.columns import key_getter, label
from nested_crud.engine.schema.keys import key_names
from nested_crud.engine.tree import WantedRelation
from nested_crud.serializers.declaration.relations import Deferred, SerializerRelation
from nested_crud.serializers.errors import detail_of, invalid
from nested_crud.serializers.input.early_plan import needs_plan
from nested_crud.serializers.input.relation_values import RelationValue, answering
from nested_crud.serializers.input.scanner import Scanner
from nested_crud.serializers.input.sent import SentRelation, SentRow
from nested_crud.serializers.input.shortcuts import shortcuts
from nested_crud.serializers.input.validated import ValidatedRow, copied, validated

#: The number of rows from which shortcuts save more than they cost to set up.
_LONG_LIST = 4


class Validation:
    """One run of ``is_valid()``. Rows pass through their serializer's own methods, as in DRF."""

    def __init__(self, serializer: Any, job: Job) -> None:
        self.job = job
        self.terms = serializer._layout.top.serializer._terms
        self.loader = Loader(job.db)
        self.find_root: Callable[[Any], Any] | None = None
        self.scanner = Scanner(job.db, self.terms)
        # Fields ask the root whether the update is partial, so that is where a new row says no.
        self._root = serializer.root
        self._partial = getattr(self._root, "partial", False)

    def close(self) -> None:
        for lookup in self.scanner.lookups:
            lookup.end()

    def read(self, sent: SentRow) -> None:
        """Scan a row. A root in a list that is being updated is looked up among the given ones."""
        self.scanner.read(sent, identify=bool(sent.via or self.find_root))
        if sent.via or self.find_root is None or sent.key is None:
            return
        sent.instance = self.find_root(sent.key)
        if sent.instance is None and sent.may_create:
            sent.key, sent.key_at = None, ()
        elif sent.instance is None:
            sent.problem = sent.problem_at_key(
                messages.NOT_FOUND.format(model=label(sent.declaration.model))
            )

    def needs_plan(self, roots: Sequence[Any]) -> bool:
        return self.terms.check_early and (None in roots or needs_plan(roots[0].layout, roots))

    def row(self, sent: SentRow, raw: Any) -> Any:
        child = sent.layout.serializer  # type: ignore[union-attr]
        if not child._reads_raw_items and sent.bare:
            return self.reference(sent)
        state = self.enter(child, sent)
        try:
            child.initial_data = raw
            data = self.own_copy(child, raw) if child._reads_raw_items else raw
            value = type(child).run_validation(child, data)
            sent = child._visit[1]
            if child._reshapes_rows:
                # A validate() that builds a new dict does not mean to make the row a new one.
                self._with_identity(value, sent)
            return validated(value, sent)
        finally:
            self.leave(child, state)

    def own_copy(self, serializer: Any, raw: Any) -> Any:
        """A ``to_internal_value()`` of the project's own may change what it is given."""
        return copied(raw) if serializer._reads_raw_items else raw

    def enter(self, serializer: Any, sent: SentRow) -> tuple[Any, ...]:
        state = (serializer.instance, serializer.partial, getattr(self._root, "partial", False))
        self._stand_at(serializer, sent)
        return state

    def leave(self, serializer: Any, state: tuple[Any, ...]) -> None:
        serializer.instance, serializer.partial, self._root.partial = state
        serializer._visit = None
        if serializer._is_muted:
            del serializer.validate, serializer.run_validators, serializer._is_muted

    def _stand_at(self, serializer: Any, sent: SentRow) -> None:
        serializer._visit = (self, sent)
        serializer.instance = instance = sent.stored if sent.instance is None else sent.instance
        is_partial = instance is not None and (self._partial or sent.is_link)
        serializer.partial = self._root.partial = sent.was_partial = is_partial

    def internal_value(self, serializer: Any, sent: SentRow, data: Any, stock: Any) -> Any:
        """Our ``to_internal_value()``. `stock` is DRF's."""
        if data is not sent.raw or serializer._reads_raw_items:
            sent = self._read_again(sent, data)
            self._stand_at(serializer, sent)
        if sent.error or sent.problem:
            self._raise_fault(sent)
        if sent.is_link:
            _mute(serializer)
            if not sent.stray and not sent.matched:
                return self.reference(sent)
        elif sent.stored is None and _is_link_only(sent.slot):
            message = messages.NO_CREATE.format(model=label(sent.declaration.model))
            raise invalid([Problem((ROW,), message)])
        values = (
            self._fields(sent, stock) if sent.sent_relations or sent.stray else stock(sent.data)
        )
        return self._with_identity(values, sent)

    def _fields(self, sent: SentRow, stock: Any) -> Any:
        data = sent.data
        errors: dict[Any, Any] = {}
        if sent.sent_relations:
            data = dict(data)
            for slot, sent_relation in sent.sent_relations.items():
                self._defer(data, slot, sent_relation, sent)
        try:
            values = stock(data)
        except ValidationError as error:
            if not isinstance(error.detail, dict):
                raise
            spelled = {
                slot.input.field_name: sent_relation.key
                for slot, sent_relation in sent.sent_relations.items()
            }
            errors = {spelled.get(key, key): detail for key, detail in error.detail.items()}
        errors.update({key: [detail_of(message)] for key, message in sent.stray.items()})
        if errors:
            raise ValidationError(errors)
        return values

    def _defer(
        self,
        data: dict[Any, Any],
        slot: SerializerRelation,
        sent_relation: SentRelation,
        sent: SentRow,
    ) -> None:
        for field in slot.id_fields:
            data.pop(field.field_name, None)
        if sent_relation.error or not slot.lookup or slot.kind.many:
            data[slot.input.field_name] = Deferred(
                partial(RelationValue(self, slot, sent_relation).validate, sent)
            )

    def _with_identity(self, values: Any, sent: SentRow) -> Any:
        """Add what names the row, which read-only fields and PATCH leave out."""
        if sent.stored is None or not isinstance(values, dict):
            return values
        for name, value in sent.values.items():
            values.setdefault(name, value)
        if sent.key_at:
            model = sent.declaration.model
            values[key_names(model)[0]] = key_getter(model)(sent.stored)
        return values

    def reference(self, sent: SentRow) -> Any:
        if sent.error or sent.problem:
            self._raise_fault(sent)
        if sent.slot and not sent.slot.is_nested:
            return sent.stored
        key = {key_names(sent.declaration.model)[0]: sent.stored.pk}  # type: ignore[union-attr]
        return validated(ValidatedRow(key), sent)

    def _raise_fault(self, sent: SentRow) -> None:
        raise invalid([sent.own_problem()], under=sent.path)

    def _read_again(self, old: SentRow, data: Any) -> SentRow:
        """Sketch the data that reached us, which the project's code may have reshaped."""
        new = SentRow(old.slot, old.layout, data)
        new.depth, new.index, new.siblings = old.depth, old.index, old.siblings
        self.scanner.rows -= old.weight
        relation = None
        if old.via is None and self.find_root is None:
            new.instance, new.key = old.instance, old.key
        elif old.via is not None:
            relation = WantedRelation(
                old.via.declared, old.via.parent, old.via.at, partial=old.via.partial
            )
            relation.size = old.via.size
            relation.add(new, old.index)
        try:
            self.read(new)
        except RefusedError as error:
            raise invalid(error.problems, under=new.path) from None
        self.scanner.read_matches()
        if relation:
            self.loader.resolve([relation])
        else:
            self.loader.load_roots([new])
        self.loader.load_below([new])
        return new

    @contextmanager
    def feeding(
        self, child: Any, sent_rows: Sequence[SentRow], relation: WantedRelation | None = None
    ) -> Iterator[None]:
        """Pair each item that a list serializer hands to its child with its sketch."""
        upcoming = iter(sent_rows)

        def validate(raw: Any = empty) -> Any:
            sent = next(upcoming, None)
            if sent is None or sent.raw is not raw:
                # A list serializer of the project's own has changed the items.
                index = sent.index if sent else len(sent_rows)
                sent = SentRow(child._above, child._layout, empty)
                sent.via, sent.index, sent.depth = relation, index, child._layout.depth
                sent.siblings = len(sent_rows)
            return self.row(sent, raw)

        is_long = len(sent_rows) >= _LONG_LIST
        with answering(child, validate), shortcuts(child) if is_long else nullcontext():
            yield


def _is_link_only(slot: SerializerRelation | None) -> bool:
    # With match_on the engine decides, since validation may yet respell the values.
    return slot is not None and not slot.declared.options.create and not slot.declared.match_on


def _mute(serializer: Any) -> None:
    """A row that is only linked has nothing for its serializer's own rules to judge."""
    serializer.validate = lambda attrs: attrs
    serializer.run_validators = lambda value: None
    serializer._is_muted = True
