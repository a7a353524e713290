"""From ``validated_data``, as the project's code has left it, to the engine's tree."""

from collections.abc import Iterable, Mapping
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Manager, Model

from nested_crud.engine import (
    DeclaredRelation,
    Job,
    Problem,
    RefusedError,
    WantedRelation,
    WantedRow,
    kinds,
    messages,
)
from nested_crud.engine.schema import MalformedKeyError, columns_of, key_names, label, parse_key
from nested_crud.serializers.declaration.serializers import SerializerDeclaration
from nested_crud.serializers.input.sent import (
    Changes,
    SentRow,
    ValidatedRow,
    sent_row_of,
    validated,
)
from nested_crud.serializers.saving.own_code import SerializerCode


class TreeBuilder:
    def __init__(self, job: Job, *, final: bool = True) -> None:
        self.job = job
        #: False during validation: ``create()`` may yet take out values that are not the model's.
        self.final = final
        self._extra_relations: dict[tuple[SerializerDeclaration, str], DeclaredRelation] = {}

    def root(
        self,
        declaration: SerializerDeclaration,
        data: Any,
        instance: Model | None,
        sent: SentRow | None,
    ) -> WantedRow:
        """The root whose serializer's ``create()`` or ``update()`` has led here."""
        return _standing_for(instance, self._object(declaration, dict(data), sent, has_code=False))

    def listed_root(
        self, declaration: SerializerDeclaration, data: Any, instance: Model | None
    ) -> WantedRow:
        """A root among others, for which those methods have not been called."""
        method = "create" if instance is None else "update"
        has_code = declaration.serializer._has_own("save", method)
        wanted = self._object(declaration, dict(data), sent_row_of(data), has_code=has_code)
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
    ) -> WantedRow:
        """The wanted row takes `values` as its own, less those that become its relations."""
        wanted = WantedRow(declaration, values)
        wanted.tag = sent
        for source in list(filter(kinds(declaration.model).__contains__, values)):
            value = values[source]
            if source in declaration.columns_only and (value is None or _has_key(value)):
                continue
            del values[source]
            if has_code and source not in declaration.inputs:
                values[f"_{source}_for_own_code"] = value  # Marks the row as changed.
            else:
                self._add_relation(wanted, declaration, source, value)
        for declared, relation in sent.sent_relations.items() if sent else ():
            if declared.is_column:
                wanted.names = {**wanted.names, declared.source: relation.key}
        if name := declaration.version_field:
            wanted.version = values.pop(name, sent.version if sent else None)
        return wanted

    def _add_relation(
        self, wanted: WantedRow, declaration: SerializerDeclaration, source: str, value: Any
    ) -> None:
        own = declaration.inputs.get(source)
        if own is None and not self.final:
            return
        sent: Any = wanted.tag.sent_relations.get(own) if wanted.tag else None
        declared = own or self._extra_relation(declaration, source)
        is_partial = isinstance(value, Changes) or bool(sent and sent.partial)
        relation = wanted.add_relation(declared, sent and sent.at, partial=is_partial)
        relation.size = len(sent.items) if sent else 0
        if value is None:
            return
        value = value.all() if isinstance(value, Manager) else value
        self._add(relation, value if declared.kind.many else (value,))
        if is_partial:
            removed = value.removed if isinstance(value, Changes) else sent.removed_rows
            self._add(relation, removed, remove=True)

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
            if type(item) is not ValidatedRow and not isinstance(item, Mapping):
                relation.add(self._reference(relation, item), remove=remove)
            elif below is not None:
                sent, values = sent_row_of(item), dict(item)
                has_code = for_new if sent is None or sent.stored is None else for_stored
                wanted = self._object(below, values, sent, has_code=has_code)
                relation.add(wanted, sent.index if sent and not remove else None, remove=remove)
                _identify(wanted, values, below, sent)
                if for_new or for_stored:
                    wanted.own_code = SerializerCode(below, wanted, item, self.job)
            elif self.final:
                raise ImproperlyConfigured(
                    f"{declared.where}: an object was given for a relation that has no nested "
                    "serializer. Declare one, or take the value out in create() and update()."
                )

    def _reference(self, relation: WantedRelation, item: object) -> WantedRow:
        wanted = WantedRow(relation.declared.below)
        if isinstance(item, Model) and item._state.adding:
            wanted.instance, wanted.key = item, item.pk
            return wanted
        wanted.bare, wanted.may_create = True, False
        try:
            wanted.key = parse_key(relation.declared.model, item)
        except MalformedKeyError:
            message = messages.MALFORMED_KEY.format(model=label(relation.declared.model))
            raise RefusedError([relation.problem_at(message)]) from None
        return wanted


def _standing_for(instance: Model | None, root: WantedRow) -> WantedRow:
    if instance is not None:
        root.instance, root.key, root.may_create = instance, instance.pk, instance._state.adding
        root.values = {name: value for name, value in root.values.items() if name != "pk"}
    return root


def _has_key(value: object) -> bool:
    """Whether a foreign key can hold this instance. One with no key is inserted first."""
    return isinstance(value, Model) and not (value._state.adding and value.pk is None)


def _identify(
    wanted: WantedRow,
    values: dict[str, Any],
    declaration: SerializerDeclaration,
    sent: SentRow | None,
) -> None:
    """Move the key from the row's `values` to where the engine looks for it."""
    model = declaration.model
    for name in filter(values.__contains__, key_names(model)):
        column = columns_of(model).get(name)
        raw = values[name] if column is not None and column.is_relation else values.pop(name)
        if raw is None or wanted.key is not None:
            continue
        try:
            is_known = sent is not None and type(raw) is type(sent.key) and raw == sent.key
            wanted.key, wanted.key_at = raw if is_known else parse_key(model, raw), (name,)
        except MalformedKeyError:
            message = messages.MALFORMED_KEY.format(model=label(model))
            raise RefusedError([Problem((*wanted.path, name), message)]) from None
    wanted.may_create = wanted.key is None or declaration.identity.is_writable
    if sent is not None:
        wanted.bare = sent.bare and not values and not wanted.relations
        wanted.key_at = sent.key_at
        # What was validated as a stored row may lack what a new row needs.
        is_stored = sent.stored is not None
        if is_stored and (wanted.key is not None or sent.is_link or sent.was_partial):
            wanted.may_create = False


def with_extras(declaration: SerializerDeclaration, data: Any, extras: Mapping[str, Any]) -> Any:
    """Add the arguments of ``save()``. An object under a nested relation is passed to its rows."""
    merged = dict(data)
    for name, extra in extras.items():
        named = (one for one in declaration.inputs.values() if name in (one.name, one.source))
        declared = next((one for one in named if one.nests), None)
        if declared is None or declared.nested is None or not isinstance(extra, Mapping):
            merged[name] = extra
        elif (value := data.get(declared.source)) is not None:
            many = declared.kind.many
            merged[declared.source] = _passed_down(declared.nested, value, extra, many=many)
    return validated(merged, sent_row_of(data))


def _passed_down(
    nested: SerializerDeclaration, value: Any, extra: Mapping[str, Any], *, many: bool
) -> Any:
    def one(row: object) -> object:
        sent = sent_row_of(row)
        if not isinstance(row, Mapping) or (sent and sent.is_link and not sent.matched):
            return row
        return with_extras(nested, row, extra)

    if not many:
        return one(value)
    rows = [one(row) for row in value]
    return Changes(rows, value.removed) if isinstance(value, Changes) else rows
