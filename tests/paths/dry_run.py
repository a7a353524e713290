"""Preview each write before it is made, and compare the two verdicts.

A viewset gets the request with ``?dry_run=true``. A serializer and a service are asked for their
``plan()``. The write may be refused after a clean preview only by ``perform_*()``, the project's
own writing code, the database, or the check of a labelled row once it is saved.
"""

import copy
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import partial
from io import BytesIO
from pathlib import Path
from traceback import walk_tb

import django
import pytest
import rest_framework
from django.db import Error as DatabaseError
from django.db.models import ProtectedError, RestrictedError
from rest_framework.permissions import SAFE_METHODS

import nested_crud
from nested_crud.serializers import NestedModelSerializerMixin
from nested_crud.serializers.lists import NestedListSerializer
from nested_crud.services import NestedServiceMixin
from nested_crud.viewsets import NestedModelViewSetMixin

ACCEPTED = "accepted"
NOT_THE_PROJECTS = (
    *(str(Path(package.__file__).parent) for package in (django, rest_framework, nested_crud)),
    __file__,
)
WRITING_METHODS = {"create", "update", "partial_update", "destroy", "save", "delete", "pre_save"}

_is_comparing = ContextVar("is_comparing", default=False)


@contextmanager
def dry_run_first():
    """Yields the pairs of verdicts so far. The block fails at its end if a pair disagrees."""
    comparison = Comparison()
    with pytest.MonkeyPatch.context() as patch:

        def wrap(cls, name, wrapper):
            stock = getattr(cls, name)
            patch.setattr(cls, name, lambda *args, **kwargs: wrapper(stock, *args, **kwargs))

        wrap(NestedModelViewSetMixin, "dispatch", comparison.dispatch)
        wrap(NestedModelViewSetMixin, "handle_exception", _note_exception)
        wrap(NestedModelSerializerMixin, "is_valid", comparison.is_valid)
        wrap(NestedListSerializer, "is_valid", comparison.is_valid)
        wrap(NestedServiceMixin, "create", comparison.create)
        wrap(NestedServiceMixin, "update", comparison.update)
        yield comparison.verdicts
    assert not comparison.disagreements, "\n".join(comparison.disagreements)


class Comparison:
    def __init__(self):
        self.verdicts, self.disagreements = [], []

    def dispatch(self, stock, view, request, *args, **kwargs):
        write = partial(stock, view, request, *args, **kwargs)
        if request.method in SAFE_METHODS or "dry_run" in request.GET:
            return write()
        with closing(_dry(request)) as dry:
            return self.compare(partial(stock, _twin(view), dry, *args, **kwargs), write)

    def is_valid(self, stock, serializer, **kwargs):
        # A patch on the class would count as the project's own save(), and so change the path.
        def save(**extras):
            write = partial(type(serializer).save, serializer, **extras)
            return self.compare(partial(serializer.plan, **extras), write)

        if not _is_comparing.get() and "service" not in serializer.context:
            serializer.save = save
        return stock(serializer, **kwargs)

    def create(self, stock, service, data, **options):
        write = partial(stock, service, data, **options)
        return self.compare(partial(service.plan, data, **options), write)

    def update(self, stock, service, pk, data, **options):
        write = partial(stock, service, pk, data, **options)
        if pk is None:
            return write()  # For plan(), that would mean a new row.
        return self.compare(partial(service.plan, data, pk, **options), write)

    def compare(self, preview, write):
        """Returns or raises what `write` does."""
        if _is_comparing.get():
            return write()
        token = _is_comparing.set(True)
        try:
            (_, foreseen), (result, error) = _attempt(preview), _attempt(write)
        finally:
            _is_comparing.reset(token)
        pair = (_verdict(foreseen), _verdict(error))
        self.verdicts.append(pair)
        if pair[0] != pair[1] and not _cannot_be_foreseen(error):
            self.disagreements.append("The dry run gave {}, and the write {}".format(*pair))
        if isinstance(result, Exception):
            raise result
        return result


def _attempt(work):
    """The result or the exception, and the error that was raised or answered, if there is one."""
    try:
        result = work()
    except Exception as error:
        return error, error
    return result, getattr(result, "caused_by", None)


def _note_exception(stock, view, error):
    response = stock(view, error)
    response.caused_by = error
    return response


def _verdict(error):
    return ACCEPTED if error is None else (type(error).__name__, getattr(error, "detail", None))


def _cannot_be_foreseen(error):
    while error is not None:
        is_protected = isinstance(error, ProtectedError | RestrictedError)
        if isinstance(error, DatabaseError | OverflowError | UnicodeError) and not is_protected:
            return True
        if any(_writes_unseen(frame.f_code) for frame, _ in walk_tb(error.__traceback__)):
            return True
        error = error.__cause__
    return False


def _writes_unseen(code):
    """Whether a preview would never have run this function."""
    name = code.co_name
    if code.co_filename.startswith(NOT_THE_PROJECTS):
        return name in ("send", "confirm_targets")  # A receiver, or a labelled row's check.
    return name in WRITING_METHODS or name.startswith("perform_")


def _twin(view):
    twin = copy.copy(view)
    for method, action in getattr(view, "action_map", {}).items():
        setattr(twin, method, getattr(twin, action))
    return twin


def _dry(request):
    """The same request as a dry run. Each of the two can read the body."""
    body = request._stream.read()
    dry = copy.copy(request)
    request._stream, dry._stream = BytesIO(body), BytesIO(body)
    dry.GET = request.GET.copy()
    dry.GET["dry_run"] = "true"
    return dry
