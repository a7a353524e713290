"""Have a receiver, and a permission that allows everything, hear each plan."""

from contextlib import contextmanager

import pytest

from nested_crud import permissions
from nested_crud.services import NestedServiceMixin
from nested_crud.signals import nested_saved


@contextmanager
def listening():
    """Yields the changes that the permission has been asked about."""
    asked, enforcing = [], permissions.enforcing

    def allow(change):
        asked.append(change)
        return True

    def receiver(plan, **kwargs):
        assert all(change.action for change in plan.changes)

    with pytest.MonkeyPatch.context() as patch:
        # A serializer that is used without a view has no public place for a permission.
        patch.setattr(permissions, "enforcing", lambda hooks: enforcing([*hooks, allow]))
        patch.setattr(NestedServiceMixin, "has_nested_permission", staticmethod(allow))
        nested_saved.connect(receiver)
        try:
            yield asked
        finally:
            nested_saved.disconnect(receiver)
