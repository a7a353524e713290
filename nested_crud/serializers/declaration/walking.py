"""Walk over a serializer's tree without a payload."""

from collections.abc import Iterator

from nested_crud.classes import original_class
from nested_crud.serializers.declaration.serializers import SerializerDeclaration


def declarations(
    declaration: SerializerDeclaration, trail: tuple[type, ...] = ()
) -> Iterator[SerializerDeclaration]:
    """This declaration and those under it. A serializer that repeats is entered once more."""
    yield declaration
    cls = original_class(type(declaration.serializer))
    for declared in declaration.related if cls not in trail else ():
        if declared.nested is not None:
            yield from declarations(declared.nested, (*trail, cls))
