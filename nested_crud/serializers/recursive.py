"""A field that repeats the serializer it stands in."""

from typing import Any

from rest_framework.serializers import ListSerializer, Serializer


class RecursiveSerializerMixin(Serializer):  # type: ignore[type-arg]
    """Stands for the serializer that declares it: ``children = RecursiveSerializer(many=True)``."""

    def to_representation(self, instance: Any) -> Any:
        # A nested serializer replaces this field; under a plain one it can still be read.
        owner = self.parent.parent if isinstance(self.parent, ListSerializer) else self.parent
        return type(owner)(context=self.context).to_representation(instance)


class RecursiveSerializer(RecursiveSerializerMixin):
    pass


def repeat(owner: Any, field: Any) -> Any:
    """The field itself or, for a placeholder, the owner's class with the same arguments."""
    is_list = isinstance(field, ListSerializer)
    placeholder = field.child if is_list else field
    if not isinstance(placeholder, RecursiveSerializerMixin):
        return field
    arguments = {key: value for key, value in field._kwargs.items() if key != "child"}
    repeated = type(owner)(**{**arguments, "many": is_list})
    (repeated.child if is_list else repeated)._repeats = True
    if not is_list:
        # An HTML form cannot hold a fieldset without end; an input takes the row's id.
        repeated.style = {"base_template": "input.html", **repeated.style}
    return repeated
