"""From ``validated_data``, as the project's code has left it, to the engine's tree."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

from django.db.models import Manager, Model

from nested_crud.engine import (
    Declaration,
    DeclaredRelation,
    Job,
    Problem,
    RefusedError,
    WantedRelation,
    WantedRow,
    kinds,
    messages,
)
from nested_crud.engine.schema import (
    MalformedKeyError,
    columns_of,
    key_names,
    parse_key,
    verbose_name,
)
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.input.sent import (
    Changes,
    SentRow,
    reference_in,
    sent_row_of,
)
from nested_crud.serializers.saving.dotted import add_dotted
from nested_crud.serializers.saving.leftovers import (
    read_only_defaults,
    refuse_leftovers,
)
from nested_crud.serializers.saving.own_code import SerializerCode


class TreeBuilder:
    def __init__(self, job: Job, *, final: bool = True, under_code: bool = False) -> None:
        self.job = job
        #: False during validation, when the caller may still pass values to ``save()``.
        self.final = final
        #: Whether a ``create()`` or ``update()`` may yet take out values that we cannot write.
        self._under_code = under_code or not final
        self.labelled: list[WantedRow] = []
        self._extra_relations: dict[tuple[SerializerDeclaration, str], DeclaredRelation] = {}

    def saved_labels(self) -> dict[tuple[Declaration, Any], str]:
        """Once the tree is written: the client's labels, by declaration and primary key."""
        saved = self.job.saved_rows()
        return {
            (wanted.declaration, saved[wanted].pk): wanted.label.lid
            for wanted in self.labelled
            if wanted in saved and wanted.label and wanted.label.lid
        }

    def root(
        self,
        declaration: SerializerDeclaration,
        data: Any,
        instance: Model | None,
        sent: SentRow | None,
    ) -> WantedRow:
        """The root whose serializer's ``create()`` or ``update()`` has led here."""
        wanted = self._object(
            declaration, dict(data), sent, has_code=False, is_new=instance is None
        )
        return _standing_for(instance, wanted)

    def listed_root(
        self, declaration: SerializerDeclaration, data: Any, instance: Model | None
    ) -> WantedRow:
        """A root among others, for which those methods have not been called."""
        method = "create" if instance is None else "update"
        has_code = declaration.serializer._has_own("save", method)
        wanted = self._object(
            declaration, dict(data), sent_row_of(data), has_code=has_code, is_new=instance is None
        )
        if has_code:
            wanted.own_code = SerializerCode(declaration, wanted, data, self.job)
        return _standing_for(instance, wanted)

    def _object(
        self,
        declaration: SerializerDeclaration,
        values: dict[str, Any],
        sent: SentRow | None,
        *,
        has_code: bool,
        is_new: bool,
    ) -> WantedRow:
        """The wanted row takes `values` as its own, less those that become its relations."""
        declaration.prepare_input()
        wanted = WantedRow(declaration, values)
        if sent is not None:
            self._carry_over(sent, wanted)
            # Own code has taken these out, and their managers may store nothing before save().
            if any(one.kind.is_managed and one.source not in values for one in sent.sent_relations):
                wanted.touches = True
        if is_new and not self.final:
            values.update(read_only_defaults(declaration, values))
        around, self._under_code = self._under_code, self._under_code or has_code
        if is_new and self._under_code:
            wanted.is_incomplete = True
        for source in list(filter(kinds(declaration.model).__contains__, values)):
            value = values[source]
            if source not in declaration.columns_only or not (value is None or _has_key(value)):
                del values[source]
                if not self._add_relation(wanted, declaration, source, value, has_code=has_code):
                    self._leave_to_own_code(wanted, values, source, value)
        if not self._under_code:
            refuse_leftovers(declaration, values, is_new=is_new)
        self._under_code = around
        if name := declaration.version_field:
            wanted.version = values.pop(name, sent.version if sent else None)
        return wanted

    def _carry_over(self, sent: SentRow, wanted: WantedRow) -> None:
        wanted.tag = sent
        if sent.label:
            wanted.label = sent.label
            self.labelled.append(wanted)
        _note_echoes(sent, wanted)
        for declared, relation in sent.sent_relations.items():
            if declared.is_column:
                wanted.names = {**wanted.names, declared.source: relation.key}

    def _leave_to_own_code(
        self, wanted: WantedRow, values: dict[str, Any], source: str, value: Any
    ) -> None:
        """The row counts as changed, so that its code runs."""
        if self.final and source not in wanted.echoes:
            values[f"_{source}_for_own_code"] = value

    def _add_relation(
        self,
        wanted: WantedRow,
        declaration: SerializerDeclaration,
        source: str,
        value: Any,
        *,
        has_code: bool,
    ) -> bool:
        """False for a value that only the project's own code can write."""
        own, many = declaration.inputs.get(source), kinds(declaration.model)[source].many
        value = value.all() if isinstance(value, Manager) else value
        items = [] if value is None else list(value) if many else [value]
        has_objects = not (own and own.child) and any(isinstance(one, Mapping) for one in items)
        if source in declaration.overlaps and isinstance(value, Mapping) and wanted.tag:
            # Unless the nested field was sent as a row, these are the values of dotted fields.
            nested = wanted.tag.sent_relations.get(own)
            has_objects |= not (nested and nested.rows)
        if (own is None and (has_code or not self.final)) or (has_objects and self._under_code):
            return False
        declared = own or self._extra_relation(declaration, source)
        if has_objects:
            add_dotted(wanted, declaration, declared, value)
            return True
        sent: Any = wanted.tag.sent_relations.get(own) if wanted.tag else None
        is_upsert = isinstance(value, Changes) or bool(sent and sent.is_upsert)
        relation = wanted.add_relation(declared, sent.at if sent else None, is_upsert=is_upsert)
        self._add(relation, items)
        if sent:
            relation.size, relation.unseen = sent.size or len(sent.items), sent.unseen
            relation.merges |= sent.merges
        removed = value.removed if isinstance(value, Changes) else sent.removed_rows if sent else ()
        self._add(relation, removed, remove=True)
        for row in sent.remove if sent else ():
            if row.destroys and row.stored is not None:
                gone = relation.add(self._reference(relation, row.stored), row.index, remove=True)
                gone.destroys, gone.bare, gone.key_at = True, False, row.key_at
        return True

    def _extra_relation(self, declaration: SerializerDeclaration, source: str) -> DeclaredRelation:
        """For a relation that the project's code has added, as in ``save(tags=[tag])``."""
        if (declaration, source) not in self._extra_relations:
            own = next((one for one in declaration.relations() if one.kind.name == source), None)
            declared = own or DeclaredRelation(source, kinds(declaration.model)[source])
            self._extra_relations[declaration, source] = declared
        return self._extra_relations[declaration, source]

    def _add(self, relation: WantedRelation, items: Iterable[Any], *, remove: bool = False) -> None:
        declared = relation.declared
        below = declared.below if isinstance(declared.below, SerializerDeclaration) else None
        child = below.serializer if below and declared.options.bulk is not True else None
        for_new = bool(child and child._has_own("save", "create"))
        for_stored = bool(child and child._has_own("save", "update"))
        for item in items:
            sent = sent_row_of(item)
            if ahead := reference_in(item):
                index = sent.index if sent else None
                wanted = relation.add(WantedRow(declared.below), index, remove=remove)
                wanted.tag, wanted.refers, wanted.within = ahead, ahead.refers, ahead.within
                wanted.bare, wanted.may_create, wanted.known_as = True, False, ahead.known_as
            elif below is None or not (sent or isinstance(item, Mapping)):
                relation.add(self._reference(relation, item), remove=remove)
            else:
                values, is_new = dict(item), sent is None or sent.stored is None
                has_code = for_new if is_new else for_stored
                wanted = self._object(below, values, sent, has_code=has_code, is_new=is_new)
                relation.add(wanted, sent.index if sent and not remove else None, remove=remove)
                _identify(wanted, values, below, sent)
                _recall_echoes(wanted)
                if (for_new or for_stored) and not remove:
                    wanted.own_code = SerializerCode(below, wanted, item, self.job)

    def _reference(self, relation: WantedRelation, item: object) -> WantedRow:
        wanted = WantedRow(relation.declared.below)
        if isinstance(item, Model) and item._state.adding:
            wanted.instance, wanted.key = item, item.pk
            return wanted
        wanted.bare, wanted.may_create = True, False
        if relation.declared.lookup and isinstance(item, Model):
            wanted.known_as = getattr(item, relation.declared.lookup.attname, None)
        try:
            wanted.key = parse_key(relation.declared.model, item)
        except MalformedKeyError:
            message = messages.MALFORMED_KEY.format(model=verbose_name(relation.declared.model))
            raise RefusedError([relation.problem_at(message)]) from None
        return wanted


def _standing_for(instance: Model | None, root: WantedRow) -> WantedRow:
    if instance is not None:
        root.instance, root.key, root.may_create = instance, instance.pk, instance._state.adding
        root.values = {name: value for name, value in root.values.items() if name != "pk"}
        _recall_echoes(root)
    return root


def _note_echoes(sent: SentRow, wanted: WantedRow) -> None:
    """A value is an echo only if the project's code has left it as its field gave it."""
    if sent.echoed:
        values = wanted.values
        echoes = (name for name, old in sent.echoed.items() if values.get(name, sent) == old)
        wanted.echoes = [*wanted.echoes, *echoes]
    if sent.secrets:
        wanted.secrets = [*wanted.secrets, *sent.secrets]


def _recall_echoes(wanted: WantedRow) -> None:
    """For a stored row whose dict the project's code has built anew."""
    if wanted.tag is None:
        for sent in cast(SerializerDeclaration, wanted.declaration).echoing.get(wanted.key, ()):
            _note_echoes(sent, wanted)


def _has_key(value: object) -> bool:
    """Whether a foreign key can hold this instance. One with no key is inserted first."""
    if not isinstance(value, Model):
        return False
    return not value._state.adding or not (value.pk is None or reference_in(value))


def _identify(
    wanted: WantedRow,
    values: dict[str, Any],
    declaration: SerializerDeclaration,
    sent: SentRow | None,
) -> None:
    """Move the key from the row's `values` to where the engine looks for it."""
    model = declaration.model
    # Under `lookup_field`, the primary key that a new row is given names nothing.
    is_plain = sent and sent.stored is None and declaration.above and declaration.above.lookup
    for name in () if is_plain else filter(values.__contains__, key_names(model)):
        column = columns_of(model).get(name)
        raw = values[name] if column is not None and column.is_relation else values.pop(name)
        if raw is None or wanted.key is not None:
            continue
        if column is not None and column.is_relation and isinstance(raw, Model):
            raw = getattr(raw, column.target_field.attname)
        try:
            is_known = sent is not None and type(raw) is type(sent.key) and raw == sent.key
            wanted.key, wanted.key_at = raw if is_known else parse_key(model, raw), (name,)
        except MalformedKeyError:
            message = messages.MALFORMED_KEY.format(model=verbose_name(model))
            raise RefusedError([Problem((*wanted.path, name), message)]) from None
    wanted.may_create = wanted.key is None or declaration.identity.is_writable
    if sent is not None:
        wanted.bare = sent.bare and not values and not wanted.relations
        wanted.key_at, wanted.known_as = sent.key_at, sent.known_as
        if sent.replaces_linked:
            wanted.replaces_linked = True
        if wanted.key is None:
            wanted.match_on = sent.match_on
        # What was validated as a stored row may lack what a new row needs.
        is_stored = sent.stored is not None
        if is_stored and (wanted.key is not None or sent.is_link or sent.was_partial):
            wanted.may_create = False
