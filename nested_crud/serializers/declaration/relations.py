"""One relation as a serializer offers it, through whichever of its fields."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from rest_framework.fields import SkipField, empty
from rest_framework.relations import ManyRelatedField, RelatedField
from rest_framework.serializers import ListSerializer, ModelSerializer

from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.options import Relation
from nested_crud.engine.relations import ModelRelation
from nested_crud.engine.tree import Declaration
from nested_crud.serializers.fields import IdField
from nested_crud.serializers.input.lookups import Lookup
from nested_crud.serializers.spelling import transient_keys

if TYPE_CHECKING:
    from nested_crud.serializers.declaration.serializers import SerializerDeclaration


def child_of(field: Any) -> Any:
    """The model serializer that a field nests, if it does."""
    child = field.child if isinstance(field, ListSerializer) else field
    return child if isinstance(child, ModelSerializer) else None


def related_field_of(field: Any) -> Any:
    inner = field.child_relation if isinstance(field, ManyRelatedField) else field
    return inner if isinstance(inner, RelatedField) else None


class Deferred:
    """Stands in the data for a relation's value, and validates it when its field's turn comes."""

    def __init__(self, validate: Callable[[], Any]) -> None:
        self.validate = validate


def _skip() -> None:
    raise SkipField


#: Stands in the data for a field that does not count, required or not.
SKIPPED = Deferred(_skip)


class SlotEdge(DeclaredRelation):
    slot: SerializerRelation

    @cached_property
    def declaration(self) -> Declaration:
        layout = self.slot.layout
        return layout.declaration if layout else Declaration(self.model)


class SerializerRelation:
    """`field` is a nested serializer, one of DRF's related fields, or None: just ids."""

    def __init__(
        self,
        owner: SerializerDeclaration,
        name: str,
        path: Sequence[ModelRelation],
        field: Any,
        id_fields: Sequence[IdField],
        options: Relation | None,
    ) -> None:
        self.owner = owner
        self.name = name
        #: The to-one relations that a dotted source passes on its way.
        *self.via, self.kind = path
        self.source = self.kind.name
        self.field = field
        self.id_fields = id_fields
        self.child = child_of(field)
        self.declared = SlotEdge(
            name,
            self.kind,
            options,
            where=f"{type(owner.serializer).__name__}.{name}",
            context=owner.serializer.context,
            model=self.child.Meta.model if self.child else None,
        )
        self.declared.slot = self
        writable = [one for one in (field, *id_fields) if one is not None and not one.read_only]
        #: The field that takes the relation's value, under whichever key it was sent.
        self.input: Any = writable[0] if writable and not self.via else None
        self.is_nested = self.input is not None and self.input is field and self.child is not None
        self.declared.nests = self.is_nested
        if self.is_nested:
            self.declared.require_writable()
        related = related_field_of(self.input)
        self.lookup = Lookup(related, self) if related else None
        for other in writable[1:]:
            other.required = False
        if self.child:
            owner.serializer._take_in(self.child, self)
        if self.input is not None:
            _accept_deferred(self.input)

    @property
    def layout(self) -> SerializerDeclaration | None:
        return self.child._layout if self.child else None

    @cached_property
    def object_key(self) -> str | None:
        """The key of the materialised form."""
        return self.name if self.input is not None and self.input is self.field else None

    @cached_property
    def id_keys(self) -> tuple[str, ...]:
        """The keys of the transient form, less those that other fields have taken."""
        own = [field for field in self.id_fields if not field.read_only]
        if (self.id_fields and not own) or (self.lookup and not self.lookup.takes_keys):
            return ()
        fields = self.owner.serializer.fields
        keys = transient_keys(self.name, many=self.kind.many)
        return tuple(key for key in keys if key not in fields or fields[key] in own)

    @cached_property
    def is_column(self) -> bool:
        """Whether a plain foreign key value says it all, so that the engine needs no branch."""
        options = self.declared.options
        return (
            self.lookup is not None
            and self.kind.local_key is not None
            and self.declared.policy == "unlink"
            and options.on_remove != "keep"
            and options.queryset is None
            and not (options.adopt and self.kind.in_place)
        )

    @cached_property
    def dotted_name(self) -> str:
        above = self.owner.above
        return f"{above.dotted_name}.{self.name}" if above else self.name


def _accept_deferred(field: Any) -> None:
    validate = field.run_validation

    def run_validation(data: Any = empty) -> Any:
        return data.validate() if type(data) is Deferred else validate(data)

    field.run_validation = run_validation
