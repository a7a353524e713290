"""A field that repeats the serializer it stands in."""

from typing import Any

from rest_framework.serializers import ListSerializer, Serializer

from nested_crud.classes import original_class


class RecursiveSerializerMixin(Serializer):  # type: ignore[type-arg]
    """Stands for the serializer that declares it: ``children = RecursiveSerializer(many=True)``."""

    def get_initial(self) -> Any:
        return None

    def to_representation(self, instance: Any) -> Any:
        # A nested serializer replaces this field; under a plain one it can still be read.
        owner = self.parent.parent if isinstance(self.parent, ListSerializer) else self.parent
        return original_class(type(owner))(context=self.context).to_representation(instance)


class RecursiveSerializer(RecursiveSerializerMixin):
    pass


def unfold_recursion(owner: "Serializer[Any]") -> None:
    """Replace each placeholder with the owner's class, given the same arguments.

    This waits until the owner is used, so that code that walks over all fields comes to an end.
    """
    field: Any
    for name, field in list(owner.fields.items()):
        is_list = isinstance(field, ListSerializer)
        if isinstance(field.child if is_list else field, RecursiveSerializerMixin):
            arguments = {key: value for key, value in field._kwargs.items() if key != "child"}
            repeated: Any = original_class(type(owner))(**{**arguments, "many": is_list})
            owner.fields[name] = repeated
            repeated.read_only, repeated.required = field.read_only, field.required
            (repeated.child if is_list else repeated)._repeats = True
