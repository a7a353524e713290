"""Short ways to declare a serializer, write through it and look at what happened."""

import copy
import json
from contextlib import contextmanager
from itertools import compress, groupby

import pytest
from django.apps import apps
from django.db import connection, connections
from rest_framework.exceptions import ValidationError
from rest_framework.renderers import JSONRenderer
from rest_framework.serializers import ModelSerializer
from rest_framework.test import APIRequestFactory

from nested_crud.serializers import NestedModelSerializer
from nested_crud.viewsets import NestedModelViewSet

#: An integer key that no row has.
MISSING = 987_654
#: Why a batch of new rows takes an INSERT for each on MySQL.
NO_KEYS = "this database does not return the keys of a batch"


def plain(model, *fields, base=ModelSerializer, meta=None, **declared):
    """A serializer class with the key, the named model fields and the declared fields."""
    key = "id" if hasattr(model, "id") else model._meta.pk.name
    names = [*([] if key == "pk" else [key]), *fields, *declared]
    options = type("Meta", (), {"model": model, "fields": names, **(meta or {})})
    return type(f"{model.__name__}Serializer", (base,), {"Meta": options, **declared})


def nested(model, *fields, relations=None, meta=None, **declared):
    """Like ``plain``, for a ``NestedModelSerializer``."""
    meta = {**(meta or {}), **({"relations": relations} if relations else {})}
    return plain(model, *fields, base=NestedModelSerializer, meta=meta, **declared)


def one(model, *fields, **declared):
    """An optional, nullable nested object."""
    return plain(model, *fields, **declared)(required=False, allow_null=True)


def many(model, *fields, **declared):
    """An optional nested list."""
    return plain(model, *fields, **declared)(many=True, required=False)


def bind(serializer_class, data, instance=None, **kwargs):
    """A POST without an instance; a PATCH with one, unless ``partial=False``."""
    kwargs.setdefault("partial", instance is not None)
    return serializer_class(instance, data=data, **kwargs)


def validated(serializer_class, data, instance=None, **kwargs):
    """Return the serializer after ``is_valid()``, which must pass and must not write."""
    serializer = bind(serializer_class, data, instance, **kwargs)
    with statements() as run:
        assert serializer.is_valid(), serializer.errors
    assert writes(run) == []
    return serializer


def save(serializer_class, data, instance=None, **kwargs):
    """Validate and save, and return the instance. The caller's data must come out unchanged."""
    sent = copy.deepcopy(data)
    result = validated(serializer_class, data, instance, **kwargs).save()
    assert data == sent
    return result


def reply(serializer_class, data, instance=None, **kwargs):
    """Validate and save, and return what a client would read."""
    serializer = validated(serializer_class, data, instance, **kwargs)
    serializer.save()
    return as_json(serializer.data)


def refuse(serializer_class, data, instance=None, **kwargs):
    """Return the errors of a payload that must be refused and must leave nothing behind."""
    before = snapshot()
    serializer = bind(serializer_class, data, instance, **kwargs)
    if serializer.is_valid():
        with pytest.raises(ValidationError) as raised:
            serializer.save()
        errors = raised.value.detail
    else:
        errors = serializer.errors
    assert snapshot() == before
    return errors


def flatten(errors, path=()):
    """Yield ``(path, message)`` for either of DRF's shapes of list errors."""
    if isinstance(errors, str):
        yield path, errors
    elif isinstance(errors, dict):
        for key, value in errors.items():
            yield from flatten(value, (*path, int(key) if str(key).isdigit() else key))
    else:
        for index, value in enumerate(errors):
            yield from flatten(value, path if isinstance(value, str) else (*path, index))


def errors_at(errors, *path):
    """The messages at or under ``path``. There must be some."""
    found = [message for at, message in flatten(errors) if at[: len(path)] == path]
    assert found, f"No error at {path}: {errors}"
    return found


def codes(errors):
    """Every error's code by its dotted path, such as ``{"tags.1.name": "unique"}``."""
    found = {}
    for path, message in flatten(errors):
        key = ".".join(map(str, path))
        found[key] = f"{found[key]}, {message.code}" if key in found else message.code
    return found


def as_json(data):
    return json.loads(JSONRenderer().render(data))


def column(rows, *names):
    """What the database holds now: the values of one field, or tuples of several."""
    rows = rows._default_manager if isinstance(rows, type) else rows
    return list(rows.all().values_list(*names, flat=len(names) == 1))


def stored(instance):
    """The row as the database holds it now, or ``None``."""
    return type(instance)._base_manager.filter(pk=instance.pk).first()


def models_in(*labels):
    """The models of these apps, junction tables included."""
    return [m for m in apps.get_models(include_auto_created=True) if m._meta.app_label in labels]


def with_rows(models, db="default"):
    """The models whose tables are not empty. One statement spares a query for each of the rest."""
    tables = (connections[db].ops.quote_name(model._meta.db_table) for model in models)
    with connections[db].cursor() as cursor:
        cursor.execute("SELECT " + ", ".join(f"EXISTS(SELECT 1 FROM {name})" for name in tables))
        return list(compress(models, cursor.fetchone()))


def snapshot(*labels):
    """Every row of these apps, or else of the test app."""
    rows = {model: [] for model in models_in(*labels or ["testapp"])}
    for model in with_rows(rows):
        rows[model] += model._base_manager.order_by("pk").values_list()
    return rows


@contextmanager
def statements():
    """Collect the SQL that is run, transaction control aside."""
    run = []

    def record(execute, sql, params, many, context):
        if not sql.startswith(("BEGIN", "SAVEPOINT", "RELEASE", "ROLLBACK")):
            run.append(sql)
        return execute(sql, params, many, context)

    with connection.execute_wrapper(record):
        yield run


def writes(run):
    return [sql for sql in run if sql.lstrip().startswith(("INSERT", "UPDATE", "DELETE"))]


def inserts_in_batches():
    """Whether new rows with auto-increment keys can share an INSERT. On MySQL they cannot."""
    return connection.features.can_return_rows_from_bulk_insert


def as_batches(run):
    """The statements. Where rows cannot share an INSERT, one that is repeated counts once."""
    if inserts_in_batches():
        return run
    groups = ((sql, list(same)) for sql, same in groupby(run))
    return [one for sql, same in groups for one in ([sql] if sql.startswith("INSERT") else same)]


def why_not_batched(change):
    """A change's ``row_by_row``, unless that says only that rows cannot share an INSERT."""
    is_expected = change.row_by_row == NO_KEYS and not inserts_in_batches()
    return None if is_expected else change.row_by_row


def touching(run, model):
    return [sql for sql in run if connection.ops.quote_name(model._meta.db_table) in sql]


@contextmanager
def receiving(signal, sender=None):
    """Collect the keyword arguments of each signal that is sent."""
    received = []

    def receiver(**kwargs):
        received.append(kwargs)

    signal.connect(receiver, sender=sender)
    try:
        yield received
    finally:
        signal.disconnect(receiver, sender=sender)


def context_for(user):
    request = APIRequestFactory().post("/")
    request.user = user
    return {"request": request}


def call(serializer_class, method, instance=None, data=None, *, query=""):
    """Send one request to a ``NestedModelViewSet`` made for the serializer."""
    if instance is None:
        actions, kwargs = {"get": "list", "post": "create"}, {}
    else:
        actions = {"get": "retrieve", "patch": "partial_update", "delete": "destroy"}
        kwargs = {"pk": str(instance.pk)}
    view = NestedModelViewSet.as_view(
        actions,
        serializer_class=serializer_class,
        queryset=serializer_class.Meta.model._default_manager.all(),
    )
    request = getattr(APIRequestFactory(), method)(f"/?{query}", data)
    return view(request, **kwargs).render()


def rejected(serializer, method, instance, data):
    """The error codes of a request that must get 400 and write nothing."""
    before = snapshot()
    response = call(serializer, method, instance, data)
    assert response.status_code == 400
    assert snapshot() == before
    return codes(response.data)
