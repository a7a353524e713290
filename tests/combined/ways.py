"""Send one request in each of the ways that must not change its result."""

from contextlib import ExitStack, nullcontext
from typing import NamedTuple

from django.test import override_settings
from rest_framework.exceptions import APIException
from rest_framework.response import Response
from rest_framework.test import APIRequestFactory
from rest_framework.viewsets import ModelViewSet

from nested_crud.services import NestedServiceMixin
from nested_crud.viewsets import NestedModelViewSet
from tests.combined.app.models import Tour
from tests.combined.tables import MODELS, read_tables
from tests.guarantees.support import undone
from tests.helpers import codes
from tests.paths import dry_run_first, listening, own_model_code, own_serializer_code

ACTIONS = {"post": "create", "put": "update", "patch": "partial_update", "delete": "destroy"}


class Result(NamedTuple):
    #: 200 stands for any success.
    status: int
    errors: dict
    tables: dict


def results(chance, classes, request, before):
    """Yield the name of each way with its result, the ordinary way first."""
    models = [model for model in MODELS if not model._meta.auto_created]
    some_classes, some_models = (
        [one for one in group if chance.random() < 0.4] for group in (classes, models)
    )
    door = chance.choice(_doors_for(request, classes))
    names = [one.__name__ for one in (*some_classes, *some_models)]
    ways = {
        "batched": (through_viewset, nullcontext()),
        "row by row": (
            through_viewset,
            override_settings(NESTED_CRUD={"DEFAULTS": {"bulk": False}}),
        ),
        "own serializers": (through_viewset, own_serializer_code(classes)),
        "own models": (through_viewset, own_model_code(models)),
        "listener": (through_viewset, listening()),
        "dry run": (through_viewset, dry_run_first()),
        f"{door.__name__} with own code in {names}": (
            door,
            own_serializer_code(some_classes),
            own_model_code(some_models),
        ),
    }
    for name, (send, *contexts) in ways.items():
        with undone():
            try:
                with ExitStack() as stack:
                    for context in contexts:
                        stack.enter_context(context)
                    status, errors = send(classes[0], request)
            except Exception as error:
                result = Result(500, {"": repr(error)}, before)
            else:
                result = Result(status, errors, read_tables(before))
        yield name, result


def _doors_for(request, classes):
    is_one = not request.is_list
    doors = [through_viewset]
    doors += [through_plain_view] * (request.method in ("put", "patch") or is_one)
    # A service's create() treats stored rows as a PATCH does, so their lists may merge.
    merges = any(
        one.patch == "merge"
        for cls in classes
        for one in getattr(cls.Meta, "relations", {}).values()
    )
    is_alike = request.method == "patch" or (request.method == "post" and not merges)
    doors += [through_service] * (is_alike and is_one and not request.is_form)
    return doors[:1] if request.method == "delete" else doors


class UpdatesMany:
    def update_many(self, request):
        tours, is_partial = self.get_queryset(), request.method == "PATCH"
        serializer = self.get_serializer(tours, data=request.data, many=True, partial=is_partial)
        serializer.is_valid(raise_exception=True)
        serializer.save()
        return Response(serializer.data)


def through_viewset(serializer_class, request, base=NestedModelViewSet):
    attributes = {"serializer_class": serializer_class, "queryset": Tour.objects.all()}
    action, key = ACTIONS[request.method], {}
    if request.method != "post":
        action, key = ("update_many", {}) if request.is_list else (action, request.roots[0].key)
    view = type("View", (UpdatesMany, base), attributes).as_view({request.method: action})
    encoding = "multipart" if request.is_form else "json"
    sent = getattr(APIRequestFactory(), request.method)("/", request.body, format=encoding)
    response = view(sent, **({"pk": str(key)} if key else {}))
    return (200, {}) if response.status_code < 300 else (response.status_code, codes(response.data))


def through_plain_view(serializer_class, request):
    return through_viewset(serializer_class, request, ModelViewSet)


def through_service(serializer_class, request):
    service = type("Service", (NestedServiceMixin,), {"serializer_class": serializer_class})()
    try:
        if request.method == "post":
            service.create(request.body)
        else:
            service.update(request.roots[0].key, request.body)
    except APIException as error:
        detail = {"detail": error.detail} if isinstance(error.detail, str) else error.detail
        return error.status_code, codes(detail)
    return 200, {}
