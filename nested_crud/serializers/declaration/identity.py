"""The keys by which one serializer's rows are named."""

from rest_framework.relations import HyperlinkedIdentityField, PrimaryKeyRelatedField, RelatedField

from nested_crud.engine import DeclaredRelation
from nested_crud.engine.schema import (
    Field,
    ModelClass,
    columns_of,
    identifies,
    key_fields,
    key_names,
)
from nested_crud.serializers.declaration.fields import (
    AnySerializer,
    column_of,
    is_far_key,
    model_of,
)
from nested_crud.serializers.fields import AnyField


class Identity:
    def __init__(self, serializer: AnySerializer, above: DeclaredRelation | None) -> None:
        model, fields = self._model, self._fields = model_of(serializer), serializer.fields
        back, lookup = (above.kind.back, above.lookup) if above else (frozenset[str](), None)
        own = [name for name, field in fields.items() if _holds_key(field, model)]
        unclaimed = [name for name in key_names(model) if name not in fields]
        #: The keys that hold the primary key.
        self.keys = () if lookup else tuple(name for name in (*own, *unclaimed) if name not in back)
        #: Under `lookup_field`: the keys that would hold it, and now name nothing.
        self.dead_keys = tuple(name for name in unclaimed if lookup and name not in back)
        parts = [key for key in key_fields(model) if key.name not in back and not lookup]
        written = {column_of(field, model) for field in fields.values() if not field.read_only}
        self.is_writable = bool(parts) and all(part in written for part in parts)
        #: The field that takes the key, if one does, whichever name it is sent under.
        self.input = next((n for n in own if n in self.keys and not fields[n].read_only), None)
        urls = (field for field in fields.values() if isinstance(field, HyperlinkedIdentityField))
        urls = (url for url in urls if not (lookup and url.lookup_field in key_names(model)))
        self.url = next(urls, None)
        shows_key = bool(self.url) or any(not fields[name].write_only for name in own)
        is_known = shows_key or bool(above and above.match_on)
        #: The key under which a unique column is shown in place of the primary key, and the column.
        self.public_key = self._showing(lookup) if lookup else self._public_key(is_known=is_known)
        self.public: Field = column_of(fields[self.public_key], model) if self.public_key else None
        shown = fields.get("id")
        is_column = shown is not None and shown.source != "id" and shown.source in key_names(model)
        is_column |= shown is not None and column_of(shown, model) in model._meta.pk_fields
        #: Whether "id" is worked out by the project's code, so that only a stored row can tell it.
        self.is_computed = bool(shown and not (shown.write_only or is_column or self.public))
        self.is_computed &= not (shows_key and "id" not in own)
        #: Whether "id" is that of another row, as a link's is that of the row at its far end.
        self.is_far = bool(self.is_computed and shown and is_far_key(shown, model))
        #: Whether that "id" is writable, so that it alone can make a new link.
        self.links_by_id = self.is_far and not fields["id"].read_only
        nullable = self.public_key if self.public and self.public.null else None
        #: The key of an id that a stored row may lack.
        self.optional_key = "id" if self.is_computed else nullable
        #: Whether a reply holds anything that names its row.
        self.is_shown = is_known or self.is_computed or bool(self.public)
        self.all_keys = {*self.keys, *self.dead_keys, *filter(None, [self.public_key])}
        self.all_keys |= {str(self.url.field_name)} if self.url else set()

    def fields(self) -> list[AnyField]:
        """The serializer's fields among `all_keys`."""
        return [field for name, field in self._fields.items() if name in self.all_keys]

    def unique_keys(self) -> list[str]:
        """The keys under which columns are shown that no two rows share."""
        columns = ((name, column_of(field, self._model)) for name, field in self._fields.items())
        return [
            name
            for name, column in columns
            if column and not (column.is_relation or column.primary_key)
            if identifies(self._model, frozenset({column.attname}))
            if not self._fields[name].write_only
        ]

    def _public_key(self, *, is_known: bool) -> str | None:
        if is_known and ("id" not in self._fields or self._fields["id"].source == "id"):
            return None
        unique = self.unique_keys()
        fixed = (name for name in unique if self._fields[name].read_only and not is_known)
        return "id" if "id" in unique else None if "id" in self._fields else next(fixed, None)

    def _showing(self, column: Field) -> str | None:
        known = columns_of(self._model)
        names = [name for name, one in self._fields.items() if known.get(str(one.source)) == column]
        return min(names, key=lambda name: self._fields[name].write_only, default=None)


def hide_primary_key(serializer: AnySerializer) -> None:
    """A key that a new row has to be given stays, as an input like any other."""
    model, fields = model_of(serializer), serializer.fields
    for name, field in list(fields.items()):
        if field.source in key_names(model) or (field.source == "*" and hasattr(field, "pk_field")):
            if field.read_only or model._meta.auto_field or model._meta.pk.has_default():
                del fields[name]
            else:
                field.write_only, field.required = True, False


def _holds_key(field: AnyField, model: ModelClass) -> bool:
    """A key that is a relation may be shown as a slug or a URL, and is then matched on instead."""
    is_other = isinstance(field, RelatedField) and not isinstance(field, PrimaryKeyRelatedField)
    return field.source in key_names(model) and not is_other
