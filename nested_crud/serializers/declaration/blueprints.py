"""Remember which fields DRF builds for a serializer class, where that cannot vary."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from django.db.models import QuerySet
from django.utils.translation import get_language
from rest_framework.serializers import BaseSerializer, ModelSerializer

from nested_crud.classes import original_class
from nested_crud.engine.schema import ModelClass
from nested_crud.serializers.fields import AnyField

Fields = dict[str, AnyField]

#: The methods through which a class takes part in building its fields.
BUILDERS = frozenset(
    name
    for name in vars(ModelSerializer)
    if name.startswith(("build_", "include_", "get_field_", "get_default", "get_extra", "get_uni"))
)
_OPTIONS = ("model", "fields", "exclude", "depth", "read_only_fields", "extra_kwargs")


class Blueprint(NamedTuple):
    #: What it was made from. Projects do change ``Meta``, and a field's choices, while they run.
    source: Any
    #: Each field's class and arguments, or None for a declared field.
    fields: Mapping[str, tuple[type, dict[str, Any]] | None]


_known: "WeakKeyDictionary[type, dict[str | None, Blueprint]]" = WeakKeyDictionary()


def stock_fields(serializer: Any, build: Callable[[], Fields]) -> Fields:
    """What `build` gives, which is DRF's ``get_fields()``. Its messages follow the language."""
    declared = serializer._declared_fields
    meta: Any = getattr(serializer, "Meta", None)
    classes = (serializer.serializer_related_field, *serializer.serializer_field_mapping.values())
    source = _copied([tuple(declared), classes, *(getattr(meta, name, None) for name in _OPTIONS)])
    columns = meta.model._meta.concrete_fields if hasattr(meta, "model") else ()
    source += [_copied(column.choices) for column in columns]
    by_language = _known.setdefault(original_class(type(serializer)), {})
    known = by_language.get(get_language())
    if known is None or known.source != source:
        fields = build()
        made: dict[str, Any] = {name: one for name, one in fields.items() if name not in declared}
        if not _has_live_parts(serializer.Meta.model) and all(map(_is_constant, made.values())):
            plans = {name: (type(one), _copied(one._kwargs)) for name, one in made.items()}
            by_language[get_language()] = Blueprint(source, dict.fromkeys(fields) | plans)
        return fields
    own = copy.deepcopy(declared)
    return {
        name: own[name] if plan is None else plan[0](**_copied(plan[1]))
        for name, plan in known.fields.items()
    }


def _copied(value: Any) -> Any:
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if type(value) is list else value


def _has_live_parts(model: ModelClass) -> bool:
    """A function that limits the choices may limit nothing now, and something later."""
    sides = (field.remote_field for field in model._meta.get_fields())
    return any(callable(getattr(side, "limit_choices_to", None)) for side in sides)


def _is_constant(field: Any) -> bool:
    """A queryset may hold the filter of the tenant that it was first made for."""
    arguments = field._kwargs
    rows = (getattr(one, "queryset", None) for one in arguments.get("validators", ()))
    parts = (*arguments.values(), *rows)
    is_plain = not (
        field._args or isinstance(field, BaseSerializer) or "child_relation" in arguments
    )
    return is_plain and not any(
        isinstance(part, QuerySet) or hasattr(part, "bind") for part in parts
    )
