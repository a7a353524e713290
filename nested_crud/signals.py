from django.dispatch import Signal

__all__ = ["nested_saved"]

#: Sent once a write is committed. The sender is the root model; arguments: ``plan``, ``using``.
nested_saved = Signal()
