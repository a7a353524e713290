"""What one serializer declares, worked out once for all the rows that it handles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model
from rest_framework.relations import PrimaryKeyRelatedField
from rest_framework.serializers import ModelSerializer

from nested_crud.classes import original_class
from nested_crud.engine import (
    Declaration,
    DeclaredRelation,
    Message,
    ModelRelation,
    Relation,
    kinds,
    relations_below,
)
from nested_crud.engine.schema import Field, check_version_field, columns_of, managed_fields
from nested_crud.overrides import has_own
from nested_crud.serializers.declaration import wording
from nested_crud.serializers.declaration.blueprints import BUILDERS
from nested_crud.serializers.declaration.fields import (
    AnySerializer,
    child_of,
    fields_of,
    groups_around,
    is_plain_input,
    make_optional,
    make_read_only,
    model_of,
    protect_managed_fields,
    reads_as_stock,
    related_field_of,
    relation_path,
    secret_columns,
)
from nested_crud.serializers.declaration.identity import Identity, hide_primary_key
from nested_crud.serializers.declaration.options import (
    DoorSettings,
    Unnested,
    options_by_name,
    options_of,
)
from nested_crud.serializers.declaration.uniqueness import (
    take_over_unique_validators,
    waived_columns,
)
from nested_crud.serializers.fields import DESTROY, LID, AnyField, IdField, stem, transient_keys
from nested_crud.serializers.recursive import unfold_recursion


class DeclaringSerializer(ModelSerializer):  # type: ignore[type-arg]
    # What the stages know of a nested model serializer. Its public methods are in model.py.

    _door = DoorSettings()
    _expand: Iterable[str] | None = None
    #: The relation that it is nested under. Without one it is a root.
    _above: SerializerRelation | None = None
    #: Whether it stands for a RecursiveSerializer.
    _repeats = False
    #: Whether a service has made the class from its `model` and `relations`.
    _is_generated = False
    #: On a root that has saved: the labels for its reply, by declaration and primary key.
    _saved_labels: Mapping[tuple[Declaration, Any], str] = {}

    @cached_property
    def _declaration(self) -> SerializerDeclaration:
        return SerializerDeclaration(self, self._above)

    @cached_property
    def _overridden(self) -> dict[tuple[str, ...], bool]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """What has been worked out from the fields is worked out again."""
        derived = (
            "_declaration",
            "_above",
            "_view",
            "_view_lock",
            "_saved_labels",
            "_made_readers",
        )
        return {name: value for name, value in vars(self).items() if name not in derived}

    def _may_vary(self) -> bool:
        """Whether the fields, here or further down, may depend on the instance or the data."""
        if self._has_own("__new__", "__init__", "fields", "get_fields", *BUILDERS):
            return True
        children = (one.child for one in self._declaration.related)
        return any(child._may_vary() for child in children if child and not child._repeats)

    def _renew(self) -> None:
        """Forget what was worked out from fields that the project's code has replaced since."""
        if "_declaration" in vars(self) and self._declaration.is_outdated():
            self._forget()

    def _forget(self) -> None:
        vars(self).pop("_view", None)
        declaration = vars(self).pop("_declaration", None)
        for declared in declaration.related if declaration else ():
            if declared.child:
                declared.child._forget()

    def _has_own(self, *methods: str) -> bool:
        """Whether the project overrides any of these, in a class that comes before ours."""
        if methods not in self._overridden:
            classes = type(self).__mro__[: type(self).__mro__.index(DeclaringSerializer)]
            self._overridden[methods] = has_own(type(self), *methods, among=classes)
        return self._overridden[methods]

    def _variants(self) -> Iterable[DeclaringSerializer]:
        """The serializers to which this one hands its rows, as a polymorphic one does."""
        return ()

    def _as_child(self, child: AnySerializer) -> DeclaringSerializer:
        raise NotImplementedError

    def _show(self, rows: Sequence[Model]) -> list[Any]:
        """These rows as a reply holds them."""
        raise NotImplementedError


class SerializerRelation(DeclaredRelation):
    """One relation as a serializer offers it, through whichever of its fields.

    `field` is a nested serializer, one of DRF's related fields, or None where there are just ids.
    """

    def __init__(
        self,
        owner: SerializerDeclaration,
        name: str,
        path: Sequence[ModelRelation],
        field: AnyField | None,
        id_fields: Sequence[IdField],
        options: Relation | None,
    ) -> None:
        serializer, child = owner.serializer, child_of(field)
        where, model = f"{type(serializer).__name__}.{name}", model_of(child) if child else None
        context = serializer.context
        super().__init__(name, path[-1], options, where=where, context=context, model=model)
        self.owner, self.source = owner, self.kind.name
        self.field, self.id_fields = field, id_fields
        #: The to-one relations that a dotted source passes on its way.
        self.steps = path[:-1]
        self.fields: list[AnyField] = [one for one in (field, *id_fields) if one is not None]
        writable = [one for one in self.fields if not one.read_only]
        #: The field that takes the relation's value, under whichever key it was sent.
        self.input: Any = writable[0] if writable and not self.steps else None
        #: The key of the materialised form.
        self.object_key = name if field is not None and self.input is field else None
        self.nests = bool(self.object_key and child)
        if self.nests:
            self.require_writable()
        #: Where one of DRF's related fields takes the value: the field that finds one row.
        self.related_field = related_field_of(self.input)
        for other in writable[1:]:
            other.required = False
        self.child = serializer._as_child(child) if child else None
        if self.child:
            self.child._above = self
            vars(self.child).pop("_declaration", None)
        else:
            self.below = Unnested(self.model, relations_below(name, owner.options), self)
        #: The keys of the ``source="*"`` serializers that its fields stand in.
        self.groups = groups_around(next(iter(self.fields), None))
        self.guards_column = not owner.is_written or owner.takes_column(self.kind)
        self.limits_length = self.kind.many and wording.limits_length(self.input)
        self._check_options()

    def _check_options(self) -> None:
        child, given = self.child, {} if self.owner.serializer._is_generated else self._given
        if given.get("fields") is not None:
            self._wrong("fields is for services. List them in the child serializer's Meta.fields.")
        if given.get("recursive") and not (child and child._repeats):
            self._wrong("recursive is for services. Declare the field as a RecursiveSerializer.")
        if child and self.lookup and self.nests:
            sources = {field.source for field in child.fields.values() if not field.write_only}
            if self.lookup.name not in sources and "lookup_field" in self._given:
                self._wrong(
                    f"lookup_field needs {self.lookup.name!r} among the fields that "
                    f"{type(child).__name__} shows. Add it there."
                )
            self.lookup = self.lookup if self.lookup.name in sources else None

    @property
    def id_name(self) -> str:
        """The attribute of a related row that clients know it by."""
        return self.lookup.attname if self.lookup else "pk"

    def not_found(self, value: object) -> Message:
        """Where the field has no text for it, ours quotes no id: all such replies are equal."""
        has_own = "does_not_exist" in getattr(self.input, "error_messages", ())
        if value is None or not (has_own or isinstance(self.related_field, PrimaryKeyRelatedField)):
            return super().not_found(value)
        return wording.said_by(self.input, "does_not_exist", pk_value=str(value)[:100])

    def wrong_length(self, length: int) -> Message | None:
        return wording.wrong_length(self.input, length)

    @property
    def nested(self) -> SerializerDeclaration | None:
        """What the child serializer declares."""
        return self.child._declaration if self.child else None

    @cached_property
    def below(self) -> Declaration:
        return self.nested or Declaration(self.model)

    @cached_property
    def id_keys(self) -> tuple[str, ...]:
        """The keys of the transient form, less those that other fields have taken."""
        own = [field for field in self.id_fields if not field.read_only]
        related = self.related_field
        # A primary key must not pass over a project's own way of finding the row.
        is_by_key = not related or isinstance(related, PrimaryKeyRelatedField)
        if (self.id_fields and not own) or (related and not (is_by_key or reads_as_stock(related))):
            return ()
        fields, keys = self.owner.fields, transient_keys(self.name, many=self.kind.many)
        return tuple(key for key in keys if key not in fields or fields[key] in own)

    @cached_property
    def is_column(self) -> bool:
        """Whether a plain foreign key value says it all, so that the engine loads no relation."""
        options = self.options
        return (
            bool(self.related_field and self.kind.local_key and self.policy == "unlink")
            and options.on_remove != "keep"
            and options.queryset is None
            and options.limit_choices_to is None
            and not (self.adopts and self.kind.in_place)
            and not (self.is_fenced or self.lookup or self.groups)
        )

    @cached_property
    def dotted_name(self) -> str:
        above = self.owner.above
        return f"{above.dotted_name}.{self.name}" if above else self.name


class SerializerDeclaration(Declaration):
    def __init__(self, serializer: DeclaringSerializer, above: SerializerRelation | None) -> None:
        meta, door = serializer.Meta, serializer._door
        version = door.version_field or getattr(meta, "version_field", None)
        super().__init__(model_of(serializer), version)
        check_version_field(self.model, version, type(serializer).__name__)
        self.serializer, self.above = serializer, above
        self.top: SerializerDeclaration = above.owner.top if above else self
        self.depth: int = above.owner.depth + 1 if above else 0
        self.is_written = above is None or above.nests
        self.clean = getattr(meta, "clean_models", False) or (above.owner if above else door).clean
        #: ``Meta.relations``, and what serializers above it give by a dotted path.
        self.options = options_of(serializer, above)
        unfold_recursion(serializer)
        if above and above.lookup:
            hide_primary_key(serializer)
        self._built_from = list(serializer.fields.values())
        #: Its fields, and those in its groups.
        self.fields = fields_of(serializer)
        protect_managed_fields(self.model, self.fields)
        for field in self.fields.values():
            if above and field.source in above.set_by_nesting:
                make_read_only(field)
            elif above and field.source in above.kind.back:
                make_optional(field)  # The nesting gives this list one row at least.
        #: Every relation that it reads or writes.
        self.related = self._related()
        self.writable = [declared for declared in self.related if declared.input is not None]
        #: The writable relations, by source. A nested field comes before a plain one.
        self.inputs = self._inputs()
        self.names, self._is_ready = self._names(), False
        # The project's code may copy validated data, and the copy has forgotten how it was sent.
        #: By primary key, the sent rows that hold an echo or a secret.
        self.echoing: dict[Any, list[Any]] = {}
        #: The sent row that was last validated as a single root.
        self.last_root: Any = None

    def prepare_input(self) -> None:
        """Work out what only a write needs."""
        if not self._is_ready:
            self._is_ready, serializer = True, self.serializer
            self.secrets = secret_columns(serializer)
            if serializer._has_own("create", "save"):
                self.waived = waived_columns(serializer)
            if self.is_written:
                self.unique_messages = take_over_unique_validators(serializer)

    def relations(self) -> Sequence[DeclaredRelation]:
        return [declared for declared in self.related if not declared.steps]

    def takes_column(self, kind: ModelRelation) -> bool:
        """Whether a client can set the relation's key through a field that is no relation."""
        key = kind.local_key
        return key is not None and any(
            field.source == key.attname or (field.source == key.name and is_plain_input(field))
            for field in self.fields.values()
            if not field.read_only
        )

    def taken(self, fields: Sequence[Field]) -> Message:
        return wording.taken(self.model, fields, self.names)

    def is_outdated(self) -> bool:
        """Whether the project's code has replaced a field since, here or further down."""
        children = (vars(one.child).get("_declaration") for one in self.related if one.child)
        return self._built_from != list(self.serializer.fields.values()) or any(
            child.is_outdated() for child in children if child
        )

    @cached_property
    def identity(self) -> Identity:
        return Identity(self.serializer, self.above)

    @cached_property
    def marks(self) -> frozenset[str]:
        """Those of our own keys on a row that no field has taken."""
        return frozenset({LID, DESTROY} - self.serializer.fields.keys())

    @cached_property
    def reads_raw_items(self) -> bool:
        """Whether the project's code sees an item before we do, and may reshape it."""
        return self.serializer._has_own("to_internal_value", "run_validation")

    @cached_property
    def twins(self) -> list[tuple[SerializerRelation, SerializerRelation]]:
        """Each nested field with a related field of the project's own for the same relation."""
        pairs = ((self.inputs[declared.source], declared) for declared in self.writable)
        return [(main, other) for main, other in pairs if main.nests and other is not main]

    @cached_property
    def overlaps(self) -> dict[str, list[AnyField]]:
        """For each single relation with a field of its own: the dotted fields for its row."""
        found: dict[str, list[AnyField]] = {}
        for field in self.serializer.fields.values():
            declared = self.inputs.get(field.source_attrs[0]) if field.source_attrs[1:] else None
            if declared and not (field.read_only or declared.kind.many):
                found.setdefault(declared.source, []).append(field)
        return found

    @cached_property
    def columns_only(self) -> frozenset[str]:
        """The foreign keys for which a row is a value like any other."""
        keys = (name for name, kind in kinds(self.model).items() if kind.local_key)
        return frozenset(n for n in keys if n not in self.inputs or self.inputs[n].is_column)

    @cached_property
    def value_keys(self) -> frozenset[str]:
        """The keys that say something about a row, beyond which row it is."""
        fields = self.serializer.fields
        keys = {name for name, field in fields.items() if not field.read_only}
        keys.update(key for one in self.writable if not one.groups for key in one.id_keys)
        version = self.names.get(self.version_field or "")
        return frozenset(keys - self.identity.all_keys - {version})

    @cached_property
    def known_keys(self) -> frozenset[str]:
        """The keys that are read or deliberately ignored."""
        ignored = [
            *(self.above.kind.back & self.above.set_by_nesting if self.above else ()),
            *(field.name for field in self.model._meta.concrete_fields if not field.editable),
            *(field.name for field in managed_fields(self.model)),
            *(declared.name for declared in self.related if declared.input is None),
            *filter(None, [self.version_field]),
        ]
        relations = (kinds(self.model)[name] for name in ignored if name in kinds(self.model))
        spelled = (key for kind in relations for key in transient_keys(kind.name, many=kind.many))
        read = (*self.serializer.fields, *self.value_keys, *self.identity.all_keys, *self.marks)
        return frozenset({*read, *ignored, *spelled})

    def meant_by(self, key: str) -> str | None:
        """The transient key that this unknown key is a near miss of."""
        keys = self._stems.get(stem(key), ())
        is_snake = key.endswith(("_id", "_ids"))
        return next(iter(reversed(keys) if is_snake else keys), None)

    @cached_property
    def _stems(self) -> dict[str | None, tuple[str, ...]]:
        return {
            stem(key): declared.id_keys
            for declared in self.writable
            if declared.id_keys and not declared.groups
            for key in (*transient_keys(declared.source, many=True), declared.id_keys[0])
        }

    def _related(self) -> list[SerializerRelation]:
        fields = self.fields
        ids: dict[str, list[IdField]] = {}
        found: dict[str, list[ModelRelation]] = {}
        for name, field in fields.items():
            if isinstance(field, IdField):
                ids.setdefault(field.relation, []).append(field)
            elif path := relation_path(self.serializer, field):
                found[name] = path
        own = {name: fields[name] for name in found}
        for name, id_fields in ids.items():
            found.setdefault(name, [kinds(self.model)[id_fields[0].source]])
        options = options_by_name(self.serializer, self.options, found, ids)
        return [
            SerializerRelation(
                self, name, path, own.get(name), ids.get(name, ()), options.get(name)
            )
            for name, path in found.items()
        ]

    def _inputs(self) -> dict[str, SerializerRelation]:
        inputs: dict[str, SerializerRelation] = {}
        for declared in self.related:
            other = inputs.get(declared.source)
            if declared.nests and other and other.nests:
                self._wrong(
                    f"{other.name} and {declared.name} both write {declared.source!r}. "
                    "Make one of them read_only."
                )
            if declared.input is not None and (other is None or declared.nests):
                inputs[declared.source] = declared
        return inputs

    def _names(self) -> dict[str, str]:
        known, names = columns_of(self.model), {}
        for name, field in sorted(self.serializer.fields.items(), key=lambda f: not f[1].read_only):
            if (source := str(field.source)) in known or source in kinds(self.model):
                names[known[source].name if source in known else source] = name
        names |= {source: declared.input.field_name for source, declared in self.inputs.items()}
        return names

    def _wrong(self, what: str) -> NoReturn:
        raise ImproperlyConfigured(f"{type(self.serializer).__name__}: {what}")


def declarations(
    declaration: SerializerDeclaration, trail: tuple[type, ...] = ()
) -> Iterator[SerializerDeclaration]:
    """This declaration and those under it. A serializer that repeats is entered once more."""
    yield declaration
    cls = original_class(type(declaration.serializer))
    for declared in declaration.related if cls not in trail else ():
        if declared.nested is not None:
            yield from declarations(declared.nested, (*trail, cls))
