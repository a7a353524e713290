"""The options of a serializer: those in its Meta, and those of the door that uses it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from typing import Any

from django.core.exceptions import ImproperlyConfigured

from nested_crud.engine import (
    Declaration,
    DeclaredRelation,
    ModelRelation,
    Plan,
    Relation,
    find_kind,
    given_options,
    kinds,
    relations_below,
)
from nested_crud.engine.schema import ModelClass
from nested_crud.serializers.fields import IdField

_LIMITS = ("create", "update", "queryset", "limit_choices_to", "max_items")
_NARROW = {"scope": ("parent", "tree"), "on_remove": ("error", "keep")}


def holds_relations(value: object) -> bool:
    items = value.values() if isinstance(value, Mapping) else value
    is_container = isinstance(value, Mapping | list | tuple)
    return is_container and any(isinstance(item, Relation) for item in items)  # type: ignore[attr-defined]


def own_options(serializer: Any) -> Mapping[str, Relation]:
    """``Meta.relations``. An option in a place where nothing would read it is refused."""
    cls, meta = type(serializer), serializer.Meta
    options = getattr(meta, "relations", None) or {}
    for name, kind in (("version_field", str), ("clean_models", bool)):
        if isinstance(getattr(cls, name, None), kind) and not hasattr(meta, name):
            _wrong(cls, f"{name} stands beside Meta, where it has no effect. Move it into Meta.")
    if holds_relations(beside := getattr(cls, "relations", None)) and beside != options:
        _wrong(cls, "relations stands beside Meta, where it has no effect. Move it into Meta.")
    for name, value in () if options else vars(meta).items():
        if holds_relations(value):
            _wrong(cls, f"Meta.{name} has no effect. Call it Meta.relations.")
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        _wrong(cls, "Meta.relations must be a dict of field names to Relation objects.")
    if getattr(meta, "clean_models", False) not in (True, False, None):
        _wrong(cls, "Meta.clean_models must be True or False.")
    return options


def options_of(serializer: Any, above: Any) -> dict[str, Relation]:
    """Its own options and those from above, where a path may name a field or its source."""
    options = {**own_options(serializer), **serializer._door.relations}
    if above is None:
        return options
    given = above.owner.options
    if above.source != above.name and above.input is not None:
        options |= fitting(relations_below(above.source, given), serializer)
    return options | relations_below(above.name, given)


def fitting(options: Mapping[str, Relation], serializer: Any) -> dict[str, Relation]:
    """Of options that are meant for several serializers, those whose relation this one has."""
    known = {*kinds(serializer.Meta.model), *serializer._declared_fields}
    return {key: one for key, one in options.items() if key.partition(".")[0] in known}


def options_by_name(
    serializer: Any,
    given: Mapping[str, Relation],
    found: dict[str, list[ModelRelation]],
    ids: Mapping[str, list[IdField]],
) -> dict[str, Relation]:
    """Adds to `found` the relations that have options but no field: they count for deletion."""
    known, options = kinds(serializer.Meta.model), {}
    aliases = {path[0].name: name for name, path in found.items() if len(path) == 1}
    aliases |= {field.field_name: name for name, fields in ids.items() for field in fields}
    for key, relation in given.items():
        first, _, rest = key.partition(".")
        name = first if first in found else aliases.get(first, first)
        is_dropped = first in serializer._declared_fields and first not in serializer.fields
        is_dropped |= any(key in one._door.relations for one in serializer._variants())
        if name not in found and name in known:
            found[name] = [known[name]]
        elif name not in found and not is_dropped:
            choices = ", ".join(sorted({*found, *known})) or "none"
            what = f"Meta.relations names {first!r}, which is no relation. Choices: {choices}."
            _wrong(type(serializer), what)
        if not rest:
            options[name] = relation
    for name, path in found.items():
        field, named = serializer.fields.get(name), options.get(path[0].name)
        if named and field is not None and not field.read_only and name != path[0].name:
            own = given_options(options[name]) if name in options else {}
            limits = limits_of(named)
            if "adopt" in own:
                limits.pop("scope", None)
            options[name] = Relation(**limits | own)
    return options


def limits_of(relation: Relation) -> dict[str, Any]:
    """The options that narrow a write. They hold for the relation's other writable fields too."""
    given = given_options(relation)
    limits = {name: value for name, value in given.items() if name in _LIMITS}
    return limits | {name: given[name] for name in _NARROW if given.get(name) in _NARROW[name]}


def _wrong(cls: type, what: str) -> None:
    raise ImproperlyConfigured(f"{cls.__name__}: {what}")


class Unnested(Declaration):
    """Rows without a serializer. Options on their relations count when they are removed."""

    def __init__(
        self, model: ModelClass, options: Mapping[str, Relation], above: DeclaredRelation
    ) -> None:
        super().__init__(model)
        self._relations = []
        for name in dict.fromkeys(key.partition(".")[0] for key in options):
            where, kind = f"{above.where}.{name}", find_kind(model, name, above.where)
            own = DeclaredRelation(
                name, kind, options.get(name), where=where, context=above.context
            )
            own.guards_column = True
            own.nests, own.below = False, Unnested(kind.target, relations_below(name, options), own)
            self._relations.append(own)

    def relations(self) -> Sequence[DeclaredRelation]:
        return self._relations


@dataclass(frozen=True)
class DoorSettings:
    """Who writes through a serializer, and how strictly. The defaults are those of an API."""

    #: Whether unknown keys are refused.
    strict: bool = False
    #: Whether references only link and unlink.
    link_only: bool = False
    #: Whether ``is_valid()`` also judges the plan, which ``save()`` does in any case.
    check_early: bool = True
    #: Whether ``Model.clean()`` runs, whatever the serializer's Meta says.
    clean: bool = False
    #: Whether each root in a list is a payload of its own, with its own labels.
    separate_roots: bool = False
    #: Options that replace those of its Meta.
    relations: Mapping[str, Relation] = dataclass_field(default_factory=dict)
    version_field: str | None = None
    user: Any = None
    authorize: Callable[[Plan], None] | None = None
