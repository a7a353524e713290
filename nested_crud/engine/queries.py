"""Look many rows up at once without passing the database's parameter limit."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from typing import Any, Literal

from django.core.exceptions import ImproperlyConfigured, MultipleObjectsReturned, ObjectDoesNotExist
from django.db import connections
from django.db.models import F, Model, Q

from nested_crud.engine.equality import Equality, Values
from nested_crud.engine.schema.batching import can_look_up_together
from nested_crud.engine.schema.columns import ModelClass, Query, columns_of, key_columns
from nested_crud.engine.schema.constraints import Term
from nested_crud.engine.schema.databases import all_rows
from nested_crud.engine.schema.values import instant, is_storable
from nested_crud.engine.sql.catalogue import can_lock
from nested_crud.engine.sql.querysets import has_joins, is_simple, orders_by_own_columns
from nested_crud.engine.sql.statements import chunks


def locking(queryset: Query, *, to_delete: bool = False) -> Query:
    """Lock in key order. Unless they are to be deleted, others may still refer to these rows."""
    if not can_lock(queryset.model, queryset.db):
        return queryset.order_by("pk")
    no_key = connections[queryset.db].features.has_select_for_no_key_update and not to_delete
    return queryset.select_for_update(no_key=no_key).order_by("pk")


def locking_if_simple(queryset: Query, *, keep_order: bool = False) -> "Query | None":
    """A project's queryset as one that locks the rows it finds, where that changes nothing else."""
    features = connections[queryset.db].features
    if not (is_simple(queryset) and can_look_up_together(queryset, [])):
        return None
    if keep_order and not orders_by_own_columns(queryset):
        return None
    queryset = queryset if keep_order else queryset.order_by()
    if not can_lock(queryset.model, queryset.db):
        return queryset
    # PostgreSQL refuses a table's name with its schema after "FOR UPDATE OF".
    can_name = features.has_select_for_update_of and "." not in queryset.model._meta.db_table
    if has_joins(queryset) and not can_name:
        return None
    only = ("self",) if can_name else ()
    return queryset.select_for_update(of=only, no_key=features.has_select_for_no_key_update)


def stored_rows(
    model: ModelClass, keys: Iterable[Any], db: str, *, lock: bool | Literal["delete"] = False
) -> dict[Any, Model]:
    """These rows as they are now. A key that names two could lead us to another tenant's."""
    queryset = all_rows(model, db)
    rows = list(
        _having_keys(locking(queryset, to_delete=lock == "delete") if lock else queryset, keys)
    )
    if len(found := keyed(rows)) < len(rows):
        raise ImproperlyConfigured(
            f"Several {model.__name__} rows have one primary key. Give the model a "
            "CompositePrimaryKey, or a default manager that finds each key once."
        )
    return found


def lock_rows(model: ModelClass, keys: Iterable[Any], db: str) -> dict[Any, Model]:
    return stored_rows(model, keys, db, lock=True)


def in_order(queryset: Query, *order: str) -> Query:
    """Order by the given fields, else as the queryset does, else by key."""
    if order:
        return queryset.order_by(*order, "pk")
    return queryset if queryset.ordered else queryset.order_by("pk")


def select_in(queryset: Query, name: str, values: Iterable[Any]) -> Iterator[Any]:
    present = _distinct(value for value in values if value is not None)
    parts = chunks(present, queryset.db)
    return chain.from_iterable(queryset.filter(_among(name, part)) for part in parts)


def select_any(queryset: Query, names: Sequence[str], rows: Iterable[Values]) -> Iterator[Any]:
    """Rows whose columns each hold one of the wanted values: with several columns, a superset."""
    for chunk in chunks(list(rows), queryset.db, len(names)):
        yield from queryset.filter(*map(_among, names, map(_distinct, zip(*chunk, strict=True))))


def select_crossed(
    queryset: Query, names: Sequence[str], these: Iterable[Any], those: Iterable[Any]
) -> Iterator[Any]:
    """Rows whose first column holds one of `these`, and whose second holds one of `those`."""
    for pair in product(*(chunks(_distinct(side), queryset.db, 2) for side in (these, those))):
        yield from queryset.filter(*map(_among, names, pair))


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list(filter(is_storable, dict.fromkeys(map(instant, values))))


def _among(name: str, values: Sequence[Any]) -> Q:
    """None finds NULL."""
    among = Q(**{f"{name}__in": values})
    return among | Q(**{f"{name}__isnull": True}) if any(v is None for v in values) else among


def by_key(queryset: Query, keys: Iterable[Any]) -> dict[Any, Model]:
    """The rows with these primary keys, spelled as they are stored."""
    return keyed(_having_keys(queryset, keys))


def by_id(queryset: Query, keys: Iterable[Any]) -> dict[Any, Model]:
    """As `by_key`, for keys that a client sent: the queryset's own ``get()`` may refuse some."""
    if can_look_up_together(queryset, []):
        return by_key(queryset, keys)
    return keyed(row for key in dict.fromkeys(keys) for row in _get(queryset, {"pk": key}))


def _having_keys(queryset: Query, keys: Iterable[Any]) -> Iterator[Model]:
    names = key_columns(queryset.model)
    if len(names) == 1:
        return select_in(queryset, names[0], keys)
    wanted = dict.fromkeys(keys)
    return iter(keyed(r for r in select_any(queryset, names, wanted) if r.pk in wanted).values())


def keyed(rows: Iterable[Model]) -> dict[Any, Model]:
    return {row.pk: row for row in rows}


def find(
    queryset: Query,
    names: Sequence[str],
    wanted: Sequence[Values],
    equality: Equality | None = None,
) -> list[list[Model]]:
    """For each of the values that a client sent, the rows that ``get()`` would choose among."""
    fields = [columns_of(queryset.model)[name] for name in names]
    if not can_look_up_together(queryset, fields):
        return [_get(queryset, dict(zip(names, values, strict=True))) for values in wanted]
    rows = list(keyed(select_any(queryset, names, wanted)).values())
    return (equality or Equality(queryset.db)).match(rows, fields, wanted)


def find_folded(
    queryset: Query, terms: Sequence[Term], wanted: Sequence[Values], equality: Equality
) -> list[list[Model]]:
    """As `find`, where the letter case of some columns does not count."""
    if not can_look_up_together(queryset, [term.field for term in terms]):
        lookups = [term.field.attname + "__iexact" * bool(term.functions) for term in terms]
        return [_get(queryset, dict(zip(lookups, values, strict=True))) for values in wanted]
    rows, index = list(keyed(select_terms(queryset, terms, wanted)).values()), defaultdict(list)
    held = [tuple([getattr(row, term.field.attname) for term in terms]) for row in rows]
    keys = equality.keys(terms, [*held, *wanted])
    for key, row in zip(keys, rows, strict=False):
        index[key].append(row)
    return [index[key] for key in keys[len(rows) :]]


def select_terms(queryset: Query, terms: Sequence[Term], rows: Iterable[Values]) -> Iterator[Any]:
    """As `select_any`, with each column and value inside its term's functions."""
    columns = {f"term_{at}": term.around(F(term.field.attname)) for at, term in enumerate(terms)}
    queryset = queryset.alias(**columns)
    keys = [tuple(map(Term.around, terms, row)) for row in rows if all(map(is_storable, row))]
    if any(isinstance(part, list | dict) for key in keys for part in key):
        exact = (queryset.filter(**dict(zip(columns, key, strict=True))) for key in keys)
        return chain.from_iterable(exact)
    return select_any(queryset, list(columns), keys)


def find_ids(
    queryset: Query,
    names: Sequence[str],
    wanted: Sequence[Values],
    equality: Equality | None = None,
) -> list[list[Model]]:
    """As `find`, but an id that names no row as it stands may have been pasted with spaces."""
    found = find(queryset, names, wanted, equality)
    missing = {index: trimmed(wanted[index]) for index, rows in enumerate(found) if not rows}
    again = {index: values for index, values in missing.items() if values != wanted[index]}
    if again:
        rows = find(queryset, names, list(again.values()), equality)
        for index, its_rows in zip(again, rows, strict=True):
            found[index] = its_rows
    return found


def trimmed(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(trimmed, value))
    return value.strip() if isinstance(value, str) else value


def _get(queryset: Query, lookup: dict[str, Any]) -> list[Model]:
    if not all(map(is_storable, lookup.values())):
        return []
    if tuple(lookup) == key_columns(queryset.model) and len(lookup) == 1:
        lookup = {"pk": next(iter(lookup.values()))}  # As DRF's related fields spell it.
    try:
        return [queryset.get(**lookup)]
    except (ObjectDoesNotExist, TypeError, ValueError):  # DRF answers each with a 400.
        return []
    except MultipleObjectsReturned:
        return list(keyed(queryset.filter(**lookup)).values())
