"""Give a project's plain serializer our behaviour, beneath its own."""

from typing import Any

from nested_crud.contrib.writable_nested import is_legacy, metaclass_for

_ADAPTED = "_nested_crud_adapted"


def adapt(serializer: Any, mixin: type) -> None:
    """Put `mixin` between the instance's own classes and DRF's, so that ``super()`` reaches it.

    Only this instance changes class. DRF copies declared fields for each serializer it builds.
    """
    cls: Any = type(serializer)
    has_mixin = issubclass(cls, mixin)
    if has_mixin and ("_adapted_from" in vars(cls) or not any(map(is_legacy, cls.__mro__))):
        return
    if issubclass(mixin, cls):
        serializer.__class__ = mixin
        return
    if _ADAPTED not in vars(cls):
        setattr(cls, _ADAPTED, {})
    adapted = vars(cls)[_ADAPTED]
    if mixin not in adapted:
        names = {"__module__": cls.__module__, "__qualname__": cls.__qualname__}
        namespace = {**names, "__doc__": cls.__doc__, "_adapted_from": cls}
        adapted[mixin] = metaclass_for(cls, mixin)(cls.__name__, (cls, mixin), namespace)
    serializer.__class__ = adapted[mixin]
