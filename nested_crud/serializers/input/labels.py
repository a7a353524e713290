"""How a payload names its own rows: by a label, or by a key that the client made."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, cast

from django.db.models import Model

from nested_crud.engine import Label, Path
from nested_crud.engine.reading import Loader, notes
from nested_crud.engine.schema import Field, MalformedKeyError, ModelClass, parse_value, table_of
from nested_crud.serializers import messages
from nested_crud.serializers.declaration.fields import column_of
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.fields import LID, AnyField
from nested_crud.serializers.input.sent import STAND_IN, SentRow

_LONGEST = 200


class Labels:
    """The labels of one validation."""

    def __init__(self, loader: Loader, rows: Mapping[AnyField, SentRow], *, separate: bool) -> None:
        self.loader = loader
        #: The row that each serializer is validating now.
        self.rows = rows
        self._separate = separate
        self._objects: list[SentRow] = []
        self._tables: set[ModelClass] = set()
        self._defined: dict[Label, SentRow] = {}
        #: The labels that stand for keys. A row that is read again is known by its path.
        self._keyed: dict[Path, Label] = {}
        #: The new rows that were sent with an id that names no row, by that id as a label.
        self.temporary: dict[Label, SentRow] = {}
        self._indexes: dict[Field, tuple[int, dict[Any, SentRow | None]]] = {}

    def read(self, sent: SentRow, declaration: SerializerDeclaration) -> None:
        """Note an object that others may refer to."""
        self._objects.append(sent)
        self._tables.add(table_of(declaration.model))
        raw = sent.data.get(LID) if LID in declaration.marks else None
        if raw is None or raw == "":
            sent.label = self._keyed.get(sent.path) if self._keyed else None
        elif (label := self.label(raw, sent)) is None:
            sent.stray = {**sent.stray, LID: messages.BAD_LABEL}
        elif _is_same_row(self._defined.setdefault(label, sent), sent):
            sent.label = label
        elif not _repeats_temporary_id(self._defined[label], sent):
            sent.stray = {**sent.stray, LID: messages.REPEATED_LABEL.format(lid=label.lid)}

    def read_reference(self, sent: SentRow) -> bool:
        """Whether the item is a label alone."""
        if not is_reference(sent.raw) or (sent.nested and LID not in sent.nested.marks):
            return False
        sent.bare, sent.only_identity, sent.may_create = True, True, False
        sent.refers, sent.known_as = self.label(sent.raw[LID], sent), sent.raw[LID]
        sent.error = None if sent.refers else (messages.BAD_LABEL, ())
        return True

    def label(self, raw: object, where: SentRow) -> Label | None:
        is_sound = type(raw) in (str, int) and 0 < len(str(raw)) <= _LONGEST
        return Label(str(raw), self._space(where)) if is_sound else None

    def sends(self, model: ModelClass) -> bool:
        """Whether the payload holds any object of this model."""
        return table_of(model) in self._tables

    def refer_by_key(self, sent: SentRow, column: Field, value: object) -> bool:
        """Make `sent` a reference to the new row that is sent with this value, if there is one."""
        space = self._space(sent)
        target = self._index(column).get((space, value))
        if target is None or target.stored is not None or target.problem or target.destroys:
            return False
        model = sent.declaration.model
        if not issubclass(target.declaration.model, model._meta.concrete_model or model):
            return False
        if target.label is None:
            target.label = self._keyed[target.path] = Label(None, (space, column, value))
            self.loader.labelled[target.label] = target
        sent.refer_to(target, value)
        return True

    def label_by_id(self, sent: SentRow, temporary_id: object) -> None:
        """Copies of a shared row that have one id are one row."""
        label = self._id_label(sent.declaration.model, temporary_id, sent)
        first = self.temporary.setdefault(label, sent)
        sent.label = sent.label or first.label or label

    def with_temporary_id(self, model: ModelClass, raw: object, where: SentRow) -> SentRow | None:
        target = self.temporary.get(self._id_label(model, raw, where))
        return target and cast(SentRow, self.loader.labelled.get(cast(Label, target.label), target))

    def _id_label(self, model: ModelClass, raw: object, where: SentRow) -> Label:
        return Label(str(raw).strip(), (self._space(where), table_of(model)))

    def _space(self, sent: SentRow) -> Any:
        return sent.root.index if self._separate else None

    def _index(self, column: Field) -> dict[Any, SentRow | None]:
        """The payload's rows by their value. One that several rows have names none."""
        done, index = self._indexes.get(column, (0, {}))
        for sent in self._objects[done:]:
            is_kin = table_of(sent.declaration.model) is table_of(column.model)
            if is_kin and not sent.only_identity and column in (values := _plain_values(sent)):
                key = (self._space(sent), values[column])
                other = index.get(key, sent)
                is_one_row = other and (column.unique or _is_same_row(other, sent))
                index[key] = sent if is_one_row else None
        self._indexes[column] = (len(self._objects), index)
        return index


def is_reference(raw: object) -> bool:
    return isinstance(raw, Mapping) and len(raw) == 1 and LID in raw


def stand_in(reference: SentRow) -> Model:
    """An unsaved instance for a new row, with the plain values that it was sent with."""
    target = cast(SentRow, reference.stands_for)
    values = {column.attname: value for column, value in _plain_values(target).items()}
    instance = target.declaration.model(**values)
    notes(instance)[STAND_IN] = reference
    return instance


def _plain_values(sent: SentRow) -> dict[Field, Any]:
    values, model = {}, sent.declaration.model
    for name, field in sent.nested.serializer.fields.items() if sent.nested else ():
        column = column_of(field, model)
        if column and name in sent.data and not (field.read_only or column.is_relation):
            with suppress(MalformedKeyError):
                values[column] = parse_value(column, sent.data[name])
    return values


def _is_same_row(one: SentRow, other: SentRow) -> bool:
    """A row is read again after a project's code has reshaped it, and a shared one may recur."""
    if one is other or one.path == other.path:
        return True
    is_kin = table_of(one.declaration.model) is table_of(other.declaration.model)
    is_named = one.key is not None or bool(one.match_on)
    return is_kin and is_named and (one.key, one.values) == (other.key, other.values)


def _repeats_temporary_id(one: SentRow, other: SentRow) -> bool:
    """A reply shows temporary ids as labels, and so may have one on a row of each model."""
    is_kin = table_of(one.declaration.model) is table_of(other.declaration.model)
    return not is_kin and any(
        sent.key_at and sent.declared and sent.declared.options.unknown_id == "create"
        for sent in (one, other)
    )
