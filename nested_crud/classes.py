"""Extend the class of one object that a project has made, and see what a class overrides."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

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
            setattr(cls, _SUBCLASSES, {})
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


def _subclass(cls: type, mixin: type, arrange: Arrange | None) -> type:
    own = [base for base in mixin.__mro__ if base not in cls.__mro__]
    order = [*own, *(arrange(list(cls.__mro__)) if arrange else cls.__mro__)]
    order = [base for at, base in enumerate(order) if base not in order[at + 1 :]]

    # No list of bases can put a class between two ancestors of the project's class.
    def mro(self: type) -> list[type]:
        return [self, *order] if self.__bases__ == (cls,) else type.mro(self)

    metaclass: Any = type(type(cls).__name__, (type(cls),), {"mro": mro})
    names = {name: getattr(cls, name) for name in ("__module__", "__qualname__", "__doc__")}
    return cast(type, metaclass(cls.__name__, (cls,), {**names, _ORIGINAL: original_class(cls)}))


def original_class(cls: type) -> type:
    """The project's own class behind an adapted one."""
    return cast(type, vars(cls).get(_ORIGINAL, cls))


def overrides(cls: type, base: type, *methods: str) -> bool:
    return any(getattr(cls, name) is not getattr(base, name) for name in methods)


def overrides_drf(instance: object, method: str) -> bool:
    """Whether the project's own class of a field or serializer has this method."""
    own = getattr(original_class(type(instance)), method)
    return not own.__module__.startswith(("rest_framework.", "nested_crud.serializers."))
