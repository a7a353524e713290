"""Validate a tree once, each row against its stored self."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import Any, cast

from django.db.models import Model
from rest_framework.exceptions import ValidationError
from rest_framework.fields import FileField, empty
from rest_framework.serializers import BaseSerializer, ModelSerializer

from nested_crud.engine import ROW, Problem, RefusedError, messages
from nested_crud.engine.reading import rebase
from nested_crud.engine.schema import key_names, verbose_name
from nested_crud.serializers.declaration.fields import AnySerializer
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.errors import as_drf_errors, detail_of, invalid
from nested_crud.serializers.fields import DESTROY, AnyField, Handled, Handler, handling
from nested_crud.serializers.input.echoes import Echoes, skip
from nested_crud.serializers.input.loading import SentLoader
from nested_crud.serializers.input.lookups import lookups
from nested_crud.serializers.input.overlaps import join, kept_apart
from nested_crud.serializers.input.relation_values import RelationValue, feeding, reference
from nested_crud.serializers.input.scanner import Scanner
from nested_crud.serializers.input.screen import screen
from nested_crud.serializers.input.sent import SentRelation, SentRow, copied, validated
from nested_crud.serializers.input.unseen import note_unseen
from nested_crud.serializers.messages import LATE_DESTROY

_running: ContextVar["Validation | None"] = ContextVar("nested_crud_validation", default=None)
_NOTHING_APART = nullcontext(dict[str, Any]())


def validation_of(serializer: object) -> "Validation | None":
    """The running validation, if this serializer is at work in it."""
    running = _running.get()
    is_at_work = running and (serializer in running.rows or serializer is running.root)
    return running if is_at_work else None


class Nested(Handled, ModelSerializer):  # type: ignore[type-arg]
    # Goes first among a child's bases. Its rules do not judge a row that is only linked.

    def validate(self, attrs: Any) -> Any:
        return attrs if _only_links(self) else super().validate(attrs)

    def run_validators(self, value: Any) -> None:
        if self.validators and not _only_links(self):
            super().run_validators(value)


def _only_links(serializer: AnyField) -> bool:
    validation = validation_of(serializer)
    return validation is not None and _can_only_link(validation.rows[serializer])


def _can_only_link(sent: SentRow) -> bool:
    """Also true of mere `match_on` values that have found nothing, and could not make a row."""
    if sent.stored is not None or not (sent.only_identity and sent.declared):
        return sent.is_link
    return not sent.declared.options.create and sent.lacks_fields()


def _can_be_validated(sent: SentRow) -> bool:
    """For an item that has found no row: either as a link, or as a whole new row."""
    return sent.only_identity or not sent.lacks_fields()


class Validation:
    """One run of ``is_valid()``. Rows pass through their serializer's own methods, as in DRF.

    `root` is the serializer of one root, or of a list of them.
    """

    def __init__(self, root: AnyField, declaration: SerializerDeclaration, db: str) -> None:
        self.root, self.declaration = root, declaration
        #: The row that each serializer is validating now.
        self.rows: dict[AnyField, SentRow] = {}
        #: For a list that is being updated: finds the root with a value in a unique column.
        self.find_root: Callable[[str, Any], Model | None] | None = None
        # DRF's fields read root.partial. It is turned off for a new row, which needs all fields.
        self._outermost: Any = root.root
        self._partial = getattr(self._outermost, "partial", False)
        door = declaration.top.serializer._door
        self.loader = SentLoader(db, self.rows, separate=door.separate_roots)
        self.scanner = Scanner(self.loader.labels, door, is_patch=self._partial)
        #: While a reply is validated in a row's place: the values that the row itself has given.
        self._rehearsed: dict[str, Any] | None = None
        #: For rows with doubtful echoes: their values from before ``validate()``.
        self._doubted: dict[SentRow, dict[str, Any]] = {}
        self._echoes: dict[SerializerDeclaration, Echoes] = {}

    @contextmanager
    def running(self, data: object) -> Iterator["Validation"]:
        tokens = _running.set(self), lookups.set(self.scanner.lookups)
        try:
            with as_drf_errors():
                screen(data)
                yield self
        finally:
            _running.reset(tokens[0])
            lookups.reset(tokens[1])

    def one_root(self, data: Any, instance: Model | None, validate: Handler) -> tuple[Any, SentRow]:
        sent = SentRow(None, self.declaration, empty)
        if instance is not None:
            sent.instance, sent.key = instance, instance.pk
        value, sent = self._visit(self.declaration, sent, data, validate)
        _rebase(sent)
        self.declaration.last_root = sent
        return validated(value, sent), sent

    def many_roots(self, items: list[Any]) -> AbstractContextManager[None]:
        """Load the roots together. Within the block, the list hands them to its child."""
        self.scanner.count(len(items), None)
        roots = [SentRow(None, self.declaration, raw) for raw in items]
        for index, sent in enumerate(roots):
            sent.index, sent.siblings = index, len(items)
            self._scan(sent)
        self.scanner.read_matches()
        self.loader.load_roots(roots)
        self.loader.replies.expect(self.declaration, roots)
        self._load_below(roots)
        for sent in roots:
            _rebase(sent)
        return feeding(self.declaration, roots, self.row)

    def row(self, sent: SentRow, raw: Any) -> Any:
        """Run the serializer of a child, or of a root in a list, on one item."""
        declaration = cast(SerializerDeclaration, sent.nested)
        if sent.refers or (sent.bare and not declaration.reads_raw_items):
            return reference(sent)
        child = declaration.serializer
        child.initial_data = raw
        try:
            value, sent = self._visit(declaration, sent, raw, child.run_validation)
        finally:
            del child.initial_data
        # A validate() that builds a new dict does not mean to make the row a new one.
        return validated(_with_identity(value, sent), sent)

    def internal_value(self, declaration: SerializerDeclaration, data: Any, stock: Handler) -> Any:
        """Our ``to_internal_value()``. `stock` is DRF's."""
        if self._rehearsed is not None:
            return {**copied(self._rehearsed), **stock(data)}
        sent = self.rows[declaration.serializer]
        if data is not sent.raw or declaration.reads_raw_items:
            sent = self._scan_and_load(sent, data)
            self._stand_at(declaration.serializer, sent)
        is_link = sent.is_link and not sent.stray and not (sent.matched and not sent.key_at)
        if sent.error or sent.problem or sent.refers or is_link:
            return reference(sent)
        # Validation may change the match_on values, so there the planner says what is new.
        above = sent.declared
        is_refused = sent.stored is None and above and not above.options.create
        if above and is_refused and not (above.match_on and _can_be_validated(sent)):
            raise invalid(
                [Problem((ROW,), messages.NO_CREATE.format(model=verbose_name(above.model)))]
            )
        echoes = None if sent.stored is None else self._echoes_of(declaration)
        given: dict[str, Any] = {}
        handlers = echoes.handlers(sent, given) if echoes else {}
        if sent.has_temporary_id:
            handlers |= {f: skip for f in declaration.identity.fields() if not f.read_only}
        is_plain = not (sent.sent_relations or sent.stray or sent.skipped or handlers)
        with kept_apart(declaration) if declaration.overlaps else _NOTHING_APART as apart:
            values = stock(sent.data) if is_plain else self._fields(sent, stock, handlers)
        if echoes and isinstance(values, dict):
            echoes.note(sent, values, given)
        if apart:
            join(declaration, sent, values, apart)
        if echoes and sent.echoed and echoes.doubts(sent):
            self._doubted[sent] = copied(values)
        return _with_identity(values, sent)

    def _echoes_of(self, declaration: SerializerDeclaration) -> Echoes:
        if declaration not in self._echoes:
            declaration.echoing.clear()
            self._echoes[declaration] = Echoes(declaration, self.loader.replies)
        return self._echoes[declaration]

    def _rehearse(
        self, declaration: SerializerDeclaration, values: dict[str, Any], reply: Mapping[str, Any]
    ) -> Any:
        """Validate the row's reply. What no reply can carry keeps the value that was sent."""
        serializer = declaration.serializer
        fields = [field for declared in declaration.related for field in declared.fields]
        fields += [
            field
            for field in serializer.fields.values()
            if field.write_only or isinstance(field, FileField | BaseSerializer)
        ]
        before = vars(serializer).get("initial_data")
        self._rehearsed, serializer.initial_data = values, reply
        try:
            with handling({field: skip for field in fields if not field.read_only}):
                return serializer.run_validation(copied(dict(reply)))
        finally:
            self._rehearsed, serializer.initial_data = None, before

    def _visit(
        self, declaration: SerializerDeclaration, sent: SentRow, raw: Any, validate: Handler
    ) -> tuple[Any, SentRow]:
        """Returns the value, and the row as it was read in the end."""
        declaration.prepare_input()
        serializer, outermost = declaration.serializer, self._outermost
        before = (serializer.instance, serializer.partial, getattr(outermost, "partial", False))
        sent.original = raw
        self._stand_at(serializer, sent)
        try:
            # A to_internal_value() of the project's own may change what it is given.
            value = validate(copied(raw) if declaration.reads_raw_items else raw)
            sent = self.rows[serializer]
            if (values := self._doubted.pop(sent, None)) and isinstance(value, Mapping):
                rehearse = partial(self._rehearse, declaration, values)
                self._echoes[declaration].confirm(sent, value, rehearse)
            if sent.stored is not None and (sent.echoed or sent.secrets):
                declaration.echoing.setdefault(sent.stored.pk, []).append(sent)
            return value, sent
        finally:
            serializer.instance, serializer.partial, outermost.partial = before
            del self.rows[serializer]

    def _stand_at(self, serializer: AnySerializer, sent: SentRow) -> None:
        self.rows[serializer] = sent
        if sent.stored is not None:
            self.loader.lend(sent.stored)
        serializer.instance = instance = sent.stored if sent.instance is None else sent.instance
        # In a field that is left to its parent's own code, that code knows whether the row is new.
        may_be_stored = instance is not None or (not sent.via and bool(self.root.field_name))
        is_partial = (may_be_stored and self._partial) or _can_only_link(sent)
        serializer.partial = self._outermost.partial = sent.was_partial = is_partial

    def _fields(self, sent: SentRow, stock: Handler, handlers: dict[AnyField, Handler]) -> Any:
        """DRF's loop over the fields, in which each sent relation takes its field's turn."""
        relations = sent.sent_relations
        fields = (field for declared in (*relations, *sent.skipped) for field in declared.fields)
        handlers |= dict.fromkeys(fields, skip)
        handlers |= {one.input: RelationValue(its, self.row) for one, its in relations.items()}
        errors: dict[Any, Any] = {}
        try:
            with handling({field: one for field, one in handlers.items() if not field.read_only}):
                values = stock(sent.data)
        except ValidationError as error:
            if not isinstance(error.detail, dict):
                raise
            spelled = {
                one.input.field_name: its.key for one, its in relations.items() if not one.groups
            }
            errors = {spelled.get(key, key): detail for key, detail in error.detail.items()}
        errors.update({key: [detail_of(message)] for key, message in sent.stray.items()})
        if errors:
            raise ValidationError(errors)
        return values

    def _scan(self, sent: SentRow) -> None:
        """A root in a list that is being updated is looked up among the given ones."""
        self.scanner.read(sent, identify=bool(sent.via or self.find_root))
        if sent.via or self.find_root is None or sent.error:
            return
        if sent.key is None and not sent.match_on:
            return
        name, value = next(iter(sent.values.items())) if sent.match_on else ("pk", sent.key)
        sent.instance, sent.match_on = self.find_root(name, value), ()
        if sent.instance is not None:
            sent.key = sent.instance.pk
        elif sent.may_create:
            sent.key, sent.key_at = None, ()
        else:
            message = messages.NOT_FOUND.format(model=verbose_name(sent.declaration.model))
            sent.problem = sent.problem_at_key(message)

    def _scan_and_load(self, old: SentRow, data: Any) -> SentRow:
        """Read a single root's data, or an item that the project's code may have reshaped."""
        new = SentRow(old.declared, old.nested, data)
        new.depth, new.index, new.siblings = old.depth, old.index, old.siblings
        self.scanner.rows -= old.weight
        if via := old.via:
            relation = SentRelation(via.declared, via.parent, via.at, is_upsert=via.is_upsert)
            relation.size, relation.merges, relation.is_excerpt = via.size, via.merges, True
            relation.add(new, old.index)
        elif self.find_root is None:
            new.instance, new.key = old.instance, old.key
        try:
            self._scan(new)
        except RefusedError as error:
            raise invalid(error.problems, under=new.path) from None
        self.scanner.read_matches()
        _carry_over(old, new)
        if new.via:
            self.loader.resolve([new.via])
            self.loader.follow([new])
        else:
            self.loader.load_roots([new])
        self._load_below([new])
        return new

    def _load_below(self, rows: list[SentRow]) -> None:
        self.loader.load_below(rows)
        self.loader.follow_keys()
        wholes, self.scanner.wholes = self.scanner.wholes, []
        note_unseen(wholes, self.loader, self.loader.replies)


def _carry_over(old: SentRow, new: SentRow) -> None:
    """A project's code that rebuilds an item does not mean to make it another row."""
    new.label, new.original = new.label or old.label, old.original
    if old.is_recognised and new.key is None:
        new.key, new.error, new.is_recognised = old.key, None, True
    if new.destroys:
        # Its list has counted it among the rows to keep.
        new.error, new.destroys = (LATE_DESTROY, (DESTROY,)), False


def _rebase(root: SentRow) -> None:
    if root.instance is not None and root.stored is not None:
        rebase(root.instance, root.stored)


def _with_identity(values: Any, sent: SentRow) -> Any:
    """Add what names the row, which read-only fields and PATCH leave out."""
    if sent.stored is not None and isinstance(values, dict):
        for name, value in sent.values.items():
            values.setdefault(name, value)
        if sent.key_at or sent.is_recognised:
            values[key_names(sent.declaration.model)[0]] = sent.stored.pk
    return values
