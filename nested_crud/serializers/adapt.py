"""Give a project's plain serializer our behaviour, beneath its own."""

from typing import Any

_ADAPTED = "_nested_crud_adapted"


def adapt(serializer: Any, mixin: type) -> None:
    """Put `mixin` between the instance's own classes and DRF's, so that ``super()`` reaches it.

    Only this instance changes class. DRF copies declared fields for each serializer it builds.
    """
    cls: Any = type(serializer)
    if issubclass(cls, mixin):
        return
    if issubclass(mixin, cls):
        serializer.__class__ = mixin
        return
    if _ADAPTED not in vars(cls):
        names = {"__module__": cls.__module__, "__qualname__": cls.__qualname__}
        namespace = {**names, "__doc__": cls.__doc__, "_adapted_from": cls}
        setattr(cls, _ADAPTED, type(cls)(cls.__name__, (cls, mixin), namespace))
    serializer.__class__ = vars(cls)[_ADAPTED]
