"""Extend the class of one object that a project has made, such as a plain nested serializer."""

from collections.abc import Callable
from typing import Any, SupportsIndex, TypeVar, cast

T = TypeVar("T")

#: Given a class's method resolution order, returns the order to use.
Arrange = Callable[[list[type]], list[type]]

_ORIGINAL = "_nested_crud_original"
_SUBCLASSES = "_nested_crud_subclasses"


def adapt(instance: object, mixin: type[T], arrange: Arrange | None = None) -> T:
    """Move this one instance to a subclass of its class, with `mixin` first among the bases.

    `arrange` may give it another place. The subclass has the name of the project's class, which
    itself stays as it is.
    """
    cls = type(instance)
    if not issubclass(cls, mixin):
        if _SUBCLASSES not in vars(cls):
            type.__setattr__(cls, _SUBCLASSES, {})
        known = vars(cls)[_SUBCLASSES]
        if mixin not in known:
            known[mixin] = _subclass(cls, mixin, arrange)
        instance.__class__ = known[mixin]
    return cast(T, instance)


def beneath(mixin: type, base: type) -> Arrange:
    """The order in which `mixin` stands just before `base`, after all of the project's classes."""
    ours = [cls for cls in mixin.__mro__ if cls not in base.__mro__]

    def arrange(classes: list[type]) -> list[type]:
        others = [cls for cls in classes if cls not in ours]
        return [*others[: others.index(base)], *ours, *others[others.index(base) :]]

    return arrange


class _Adapted:
    # Goes first among the bases of an adapted class.

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """The project's hooks must not hear of our subclass: they may register it, or refuse it."""

    def __copy__(self) -> Any:
        if own := getattr(super(), "__copy__", None):
            return own()
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """A pickle holds the project's class, which is adapted again when it is used."""
        state = self.__getstate__() if hasattr(self, "__getstate__") else vars(self)
        return _blank, (original_class(type(self)),), state


def _blank(cls: Any) -> Any:
    return cls.__new__(cls)


def _subclass(cls: type, mixin: type, arrange: Arrange | None) -> type:
    own = [base for base in mixin.__mro__ if base not in cls.__mro__]
    order = [*own, *(arrange(list(cls.__mro__)) if arrange else cls.__mro__)]
    order = [base for at, base in enumerate(order) if base not in (*order[at + 1 :], _Adapted)]

    # No list of bases can put a class between two ancestors of the project's class.
    def mro(self: type) -> list[type]:
        return [self, _Adapted, *order] if self.__bases__ == (cls,) else type.mro(self)

    metaclass: Any = type(type(cls).__name__, (type(cls),), {"mro": mro})
    # This passes over the metaclass's own code, so DRF's list of fields is carried over.
    carried = ("__module__", "__qualname__", "__doc__", "_declared_fields")
    names = {name: getattr(cls, name) for name in carried if hasattr(cls, name)}
    namespace = {**names, _ORIGINAL: original_class(cls)}
    return cast(type, type.__new__(metaclass, cls.__name__, (cls,), namespace))


def original_class(cls: type) -> type:
    """The project's own class behind an adapted one."""
    return cast(type, vars(cls).get(_ORIGINAL, cls))
