"""Load a payload's rows for validation, in all the ways in which a client may name them."""

from collections.abc import Iterable, Mapping
from typing import cast

from nested_crud.engine import DeclaredRelation, WantedRelation, WantedRow
from nested_crud.engine.reading import Loader
from nested_crud.engine.schema import columns_of, key_fields
from nested_crud.serializers.fields import AnyField
from nested_crud.serializers.input.identity import refuse_guess, use_alias
from nested_crud.serializers.input.labels import Labels
from nested_crud.serializers.input.recognition import recognise
from nested_crud.serializers.input.replies import Replies
from nested_crud.serializers.input.sent import SentRelation, SentRow
from nested_crud.serializers.input.temporary import make_new, refer_to_new


class SentLoader(Loader):
    def __init__(self, db: str, rows: Mapping[AnyField, SentRow], *, separate: bool) -> None:
        super().__init__(db, final=False)
        self.replies, self.labels = Replies(), Labels(self, rows, separate=separate)
        #: The items since `follow_keys()` that are not objects with values.
        self._references: list[SentRow] = []

    def resolve_together(self, declared: DeclaredRelation, group: list[WantedRelation]) -> None:
        if not isinstance(first := group[0], SentRelation):
            return super().resolve_together(declared, group)
        recognise(first.declared, cast(list[SentRelation], group), self, self.replies)
        super().resolve_together(declared, group)
        missed = [sent for sent in _rows(group, removed=True) if sent.stored is None]
        if [sent for sent in missed if use_alias(sent)]:
            super().resolve_together(declared, group)
        if declared.options.unknown_id == "create" and make_new(missed, self.labels):
            super().resolve_together(declared, group)
        for sent in missed:
            if sent.stored is None:
                refuse_guess(sent)
        for sent in _rows(group) if self.lock else ():
            if sent.bare and sent.stored is not None:
                self.lend(sent.stored)  # A validator of the ids gets the rows themselves.
        self._references += [sent for sent in _rows(group) if sent.only_identity]
        nested = first.declared.nested
        if nested and nested.serializer._has_own("to_representation"):
            self.replies.expect(nested, _rows(group))
        return None

    def follow_keys(self) -> None:
        """An id that names no stored row may name a new one."""
        labels, references = self.labels, self._references
        if labels.temporary:
            self.follow(refer_to_new(references, labels))
        for sent in (sent for sent in references if sent.stored is None and not sent.refers):
            model = sent.declaration.model
            if sent.key is not None and len(keys := key_fields(model)) == 1:
                labels.refer_by_key(sent, keys[0], sent.key)
            elif sent.match_on and not sent.error:
                column = columns_of(model)[sent.match_on[0]]
                labels.refer_by_key(sent, column, sent.values[column.name])
            elif len(sent.values) == 1 and not (sent.error or sent.problem) and sent.lacks_fields():
                ((name, value),) = sent.values.items()  # A `match_on` value is all that it has.
                if sent.declared and sent.declared.match_on == (columns_of(model)[name].attname,):
                    labels.refer_by_key(sent, columns_of(model)[name], value)
        self._references = []


def _rows(group: Iterable[WantedRelation], *, removed: bool = False) -> list[SentRow]:
    rows: list[WantedRow] = [row for one in group for row in one.rows]
    rows += [row for one in group for row in one.remove] if removed else []
    return cast(list[SentRow], rows)
