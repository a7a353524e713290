"""What people read on the page. The engine's own messages speak to API clients."""

from typing import Any

from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext_lazy

from nested_crud.engine import Message, messages
from nested_crud.engine.schema import ModelClass, label

NOT_AVAILABLE = _("This %(name)s is not available here. Remove it from the page.")
TWICE = _("This %(name)s is listed twice. Remove one of them.")
NO_ADD = _("You cannot add a new %(name)s here. Remove it from the page.")
NO_REMOVE = _("You cannot remove this %(name)s here.")
NO_PERMISSION = {
    "create": _("You do not have permission to add this %(name)s."),
    "update": _("You do not have permission to change this %(name)s."),
    "delete": _("This would delete a %(name)s, which you do not have permission to do."),
}
REQUIRED = _("One %(name)s is required here.")
TOO_FEW = _("At least %(count)d %(plural)s are required here.")
TOO_MANY = ngettext_lazy(
    "Only one %(name)s is allowed here. Remove the others.",
    "At most %(count)d %(plural)s are allowed here. Remove the others.",
    "count",
)
TOO_DEEP = _("Rows may be nested %(limit)s levels deep at most. Remove the deeper ones.")
GONE = _("This %(name)s has been deleted, so it cannot be changed.")
KEY_IN_USE = _("Rows on this page belong to this %(name)s, so its key cannot change.")
CONFLICT = _(
    "Someone else has changed this %(name)s since you opened it, so nothing was saved. "
    "Open it again and redo your edit."
)

_IN_PLACE_OF = [
    (messages.NOT_FOUND, NOT_AVAILABLE),
    (messages.TWICE, TWICE),
    (messages.NOT_NULL, REQUIRED),
    (messages.NO_UPDATE, _("This %(name)s exists, and cannot be changed here. Pick it instead.")),
    (messages.KEY_CHANGED, _("The key of a saved %(name)s cannot change.")),
    (messages.AMBIGUOUS, _("More than one %(name)s has these values. Pick the one you mean.")),
    (messages.TWINS, _("Another %(name)s on this page has the same value. Make them differ.")),
    (
        messages.CONTRADICTION,
        _("This %(name)s is also on the page with another value. Change it in one place only."),
    ),
]


def reworded(message: Message, model: ModelClass) -> Any:
    """The page's text for one of the engine's messages. A model's own may have the same code."""
    for original, text in _IN_PLACE_OF:
        start = str(original.text).replace("%(model)s", label(model)).partition("%(")[0]
        if message.code == original.code and str(message.text).startswith(start):
            return text
    return None
