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
from nested_crud.engine.tree import Branch
from nested_crud.serializers.declaration.relations import Deferred, Slot
from nested_crud.serializers.errors import detail_of, invalid
from nested_crud.serializers.input.early_plan import needs_plan
from nested_crud.serializers.input.relation_values import RelationValue, answering
from nested_crud.serializers.input.scanner import Scanner
from nested_crud.serializers.input.sent import Sent, Sketch
from nested_crud.serializers.input.shortcuts import shortcuts
from nested_crud.serializers.input.validated import Validated, copied, validated

#: The number of rows from which shortcuts save more than they cost to set up.
_LONG_LIST = 4


class Validation:
    """One run of ``is_valid()``. Rows pass through their serializer's own methods, as in DRF."""

    def __init__(self, serializer: Any, job: Job) -> None:
        self.job = job
        self.mode = serializer._layout.top.serializer._mode
        self.loader = Loader(job.db)
        self.find_root: Callable[[Any], Any] | None = None
        self.scanner = Scanner(job.db, self.mode)
        # Fields ask the root whether the update is partial, so that is where a new row says no.
        self._root = serializer.root
        self._partial = getattr(self._root, "partial", False)

    def close(self) -> None:
        for lookup in self.scanner.lookups:
            lookup.end()

    def read(self, sketch: Sketch) -> None:
        """Scan a row. A root in a list that is being updated is looked up among the given ones."""
        self.scanner.read(sketch, identify=bool(sketch.branch or self.find_root))
        if sketch.branch or self.find_root is None or sketch.key is None:
            return
        sketch.instance = self.find_root(sketch.key)
        if sketch.instance is None and sketch.may_create:
            sketch.key, sketch.key_at = None, ()
        elif sketch.instance is None:
            sketch.problem = sketch.key_fault(
                messages.NOT_FOUND.format(model=label(sketch.shape.model))
            )

    def needs_plan(self, roots: Sequence[Any]) -> bool:
        return self.mode.check_early and (None in roots or needs_plan(roots[0].layout, roots))

    def row(self, sketch: Sketch, raw: Any) -> Any:
        child = sketch.layout.serializer  # type: ignore[union-attr]
        if not child._reads_raw_items and sketch.bare:
            return self.reference(sketch)
        state = self.enter(child, sketch)
        try:
            child.initial_data = raw
            data = self.own_copy(child, raw) if child._reads_raw_items else raw
            value = type(child).run_validation(child, data)
            sketch = child._visit[1]
            if child._reshapes_rows:
                # A validate() that builds a new dict does not mean to make the row a new one.
                self._with_identity(value, sketch)
            return validated(value, sketch)
        finally:
            self.leave(child, state)

    def own_copy(self, serializer: Any, raw: Any) -> Any:
        """A ``to_internal_value()`` of the project's own may change what it is given."""
        return copied(raw) if serializer._reads_raw_items else raw

    def enter(self, serializer: Any, sketch: Sketch) -> tuple[Any, ...]:
        state = (serializer.instance, serializer.partial, getattr(self._root, "partial", False))
        self._stand_at(serializer, sketch)
        return state

    def leave(self, serializer: Any, state: tuple[Any, ...]) -> None:
        serializer.instance, serializer.partial, self._root.partial = state
        serializer._visit = None
        if serializer._is_muted:
            del serializer.validate, serializer.run_validators, serializer._is_muted

    def _stand_at(self, serializer: Any, sketch: Sketch) -> None:
        serializer._visit = (self, sketch)
        serializer.instance = instance = (
            sketch.stored if sketch.instance is None else sketch.instance
        )
        is_partial = instance is not None and (self._partial or sketch.is_link)
        serializer.partial = self._root.partial = sketch.was_partial = is_partial

    def internal_value(self, serializer: Any, sketch: Sketch, data: Any, stock: Any) -> Any:
        """Our ``to_internal_value()``. `stock` is DRF's."""
        if data is not sketch.raw or serializer._reads_raw_items:
            sketch = self._read_again(sketch, data)
            self._stand_at(serializer, sketch)
        if sketch.error or sketch.problem:
            self._raise_fault(sketch)
        if sketch.is_link:
            _mute(serializer)
            if not sketch.stray and not sketch.matched:
                return self.reference(sketch)
        elif sketch.stored is None and _is_link_only(sketch.slot):
            message = messages.NO_CREATE.format(model=label(sketch.shape.model))
            raise invalid([Problem((ROW,), message)])
        values = self._fields(sketch, stock) if sketch.sent or sketch.stray else stock(sketch.data)
        return self._with_identity(values, sketch)

    def _fields(self, sketch: Sketch, stock: Any) -> Any:
        data = sketch.data
        errors: dict[Any, Any] = {}
        if sketch.sent:
            data = dict(data)
            for slot, sent in sketch.sent.items():
                self._defer(data, slot, sent, sketch)
        try:
            values = stock(data)
        except ValidationError as error:
            if not isinstance(error.detail, dict):
                raise
            spelled = {slot.input.field_name: sent.key for slot, sent in sketch.sent.items()}
            errors = {spelled.get(key, key): detail for key, detail in error.detail.items()}
        errors.update({key: [detail_of(message)] for key, message in sketch.stray.items()})
        if errors:
            raise ValidationError(errors)
        return values

    def _defer(self, data: dict[Any, Any], slot: Slot, sent: Sent, sketch: Sketch) -> None:
        for field in slot.id_fields:
            data.pop(field.field_name, None)
        if sent.error or not slot.lookup or slot.kind.many:
            data[slot.input.field_name] = Deferred(
                partial(RelationValue(self, slot, sent).validate, sketch)
            )

    def _with_identity(self, values: Any, sketch: Sketch) -> Any:
        """Add what names the row, which read-only fields and PATCH leave out."""
        if sketch.stored is None or not isinstance(values, dict):
            return values
        for name, value in sketch.values.items():
            values.setdefault(name, value)
        if sketch.key_at:
            model = sketch.shape.model
            values[key_names(model)[0]] = key_getter(model)(sketch.stored)
        return values

    def reference(self, sketch: Sketch) -> Any:
        if sketch.error or sketch.problem:
            self._raise_fault(sketch)
        if sketch.slot and not sketch.slot.is_nested:
            return sketch.stored
        key = {key_names(sketch.shape.model)[0]: sketch.stored.pk}  # type: ignore[union-attr]
        return validated(Validated(key), sketch)

    def _raise_fault(self, sketch: Sketch) -> None:
        raise invalid([sketch.own_problem()], under=sketch.path)

    def _read_again(self, old: Sketch, data: Any) -> Sketch:
        """Sketch the data that reached us, which the project's code may have reshaped."""
        new = Sketch(old.slot, old.layout, data)
        new.depth, new.index, new.siblings = old.depth, old.index, old.siblings
        self.scanner.rows -= old.weight
        branch = None
        if old.branch is None and self.find_root is None:
            new.instance, new.key = old.instance, old.key
        elif old.branch is not None:
            branch = Branch(
                old.branch.edge, old.branch.parent, old.branch.at, partial=old.branch.partial
            )
            branch.size = old.branch.size
            branch.add(new, old.index)
        try:
            self.read(new)
        except RefusedError as error:
            raise invalid(error.problems, under=new.path) from None
        self.scanner.read_matches()
        if branch:
            self.loader.resolve([branch])
        else:
            self.loader.load_roots([new])
        self.loader.load_below([new])
        return new

    @contextmanager
    def feeding(
        self, child: Any, sketches: Sequence[Sketch], branch: Branch | None = None
    ) -> Iterator[None]:
        """Pair each item that a list serializer hands to its child with its sketch."""
        upcoming = iter(sketches)

        def validate(raw: Any = empty) -> Any:
            sketch = next(upcoming, None)
            if sketch is None or sketch.raw is not raw:
                # A list serializer of the project's own has changed the items.
                index = sketch.index if sketch else len(sketches)
                sketch = Sketch(child._above, child._layout, empty)
                sketch.branch, sketch.index, sketch.depth = branch, index, child._layout.depth
                sketch.siblings = len(sketches)
            return self.row(sketch, raw)

        is_long = len(sketches) >= _LONG_LIST
        with answering(child, validate), shortcuts(child) if is_long else nullcontext():
            yield


def _is_link_only(slot: Slot | None) -> bool:
    # With match_on the engine decides, since validation may yet respell the values.
    return slot is not None and not slot.edge.options.create and not slot.edge.match_on


def _mute(serializer: Any) -> None:
    """A row that is only linked has nothing for its serializer's own rules to judge."""
    serializer.validate = lambda attrs: attrs
    serializer.run_validators = lambda value: None
    serializer._is_muted = True
