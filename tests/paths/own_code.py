"""Give serializers or models writing methods of their own that only call ``super()``."""

import gc
from contextlib import contextmanager

import pytest
from django.apps import apps
from rest_framework.serializers import ModelSerializer


@contextmanager
def own_serializer_code(classes=None):
    """`classes` defaults to every model serializer, those defined inside the block included."""
    with pytest.MonkeyPatch.context() as patch:

        def add(cls):
            if "Meta" in vars(cls):
                _pass_through(patch, cls, "create", "update")

        if classes is None:
            gc.collect(1)  # The classes that earlier tests made would add up otherwise.
            classes = _descendants(ModelSerializer)
            patch.setattr(ModelSerializer, "__init_subclass__", classmethod(add))
        for cls in classes:
            add(cls)
        yield


@contextmanager
def own_model_code(models=None):
    """`models` defaults to every installed model."""
    with pytest.MonkeyPatch.context() as patch:
        for model in apps.get_models() if models is None else models:
            _pass_through(patch, model, "save", "delete")
        yield


def _pass_through(patch, cls, *names):
    def method_for(name):
        def only_calls_super(self, *args, **kwargs):
            return getattr(super(cls, self), name)(*args, **kwargs)

        # Templates refuse to call a method with this mark, which Django's own two carry.
        only_calls_super.alters_data = True
        return only_calls_super

    for name in names:
        if name not in vars(cls):
            patch.setattr(cls, name, method_for(name))


def _descendants(cls):
    found = [cls]
    for parent in found:
        found += type.__subclasses__(parent)
    return dict.fromkeys(found[1:])
