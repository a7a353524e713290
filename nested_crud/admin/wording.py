"""What people read on the page. The engine's own messages speak to API clients."""

from typing import Any

from django.utils.functional import lazy
from django.utils.translation import gettext, ngettext_lazy, override
from django.utils.translation import gettext_lazy as _

from nested_crud.engine import Message, messages
from nested_crud.engine.schema import ModelClass, verbose_name


class Borrowing:
    """Our text, or Django's nearest one in a language that has a translation of only that."""

    def __init__(self, own: Any, djangos: Any) -> None:
        self.own, self.djangos = own, djangos

    def __mod__(self, values: dict[str, Any]) -> str:
        values = {k: v if isinstance(v, int) else str(v) for k, v in values.items()}
        own, djangos = str(self.own % values), str(self.djangos % values)
        with override(None):
            is_borrowed = own == self.own % values and djangos != self.djangos % values
        return djangos if is_borrowed else own


_DUPLICATES = _("Please correct the duplicate values below.")
_SELECT = lazy(lambda: gettext("Select %s").replace("%s", "%(name)s"), str)()
_ADD_TO = lazy(lambda: gettext("Add %(name)s") + ": %(parent)s", str)()

BUTTONS = {
    "add": Borrowing(_("Add new %(name)s"), _("Add %(name)s")),
    "pick": Borrowing(_("Pick existing %(name)s"), _SELECT),
    "unlink": Borrowing(_("Remove (unlink)"), _("Remove")),
    "delete": Borrowing(_("Remove (delete)"), _("Delete")),
    "undo": Borrowing(_("Undo"), _("No, take me back")),
    "expand": Borrowing(_("Expand all"), _("Show all")),
    "collapse": Borrowing(_("Collapse all"), _("Close")),
}
ADD_TO = Borrowing(_("Add new %(name)s to “%(parent)s”"), _ADD_TO)
ADD_TO_NEW = Borrowing(_("Add new %(name)s to this %(parent)s"), _ADD_TO)

NOT_AVAILABLE = Borrowing(
    _("This %(name)s is not available here. Remove it from the page."),
    _("Select a valid choice. That choice is not one of the available choices."),
)
TWICE = Borrowing(_("This %(name)s is listed twice. Remove one of them."), _DUPLICATES)
NO_ADD = _("You cannot add a new %(name)s here. Remove it from the page.")
NO_REMOVE = _("You cannot remove this %(name)s here.")
NO_PERMISSION = {
    "create": _("You do not have permission to add this %(name)s."),
    "update": _("You do not have permission to change this %(name)s."),
    "delete": _("This would delete a %(name)s, which you do not have permission to do."),
}
REQUIRED = Borrowing(_("One %(name)s is required here."), _("This field is required."))
TOO_FEW = Borrowing(
    _("At least %(count)d %(plural)s are required here."),
    ngettext_lazy(
        "Please submit at least %(num)d form.", "Please submit at least %(num)d forms.", "num"
    ),
)
TOO_MANY = Borrowing(
    ngettext_lazy(
        "Only one %(name)s is allowed here. Remove the others.",
        "At most %(count)d %(plural)s are allowed here. Remove the others.",
        "count",
    ),
    ngettext_lazy(
        "Please submit at most %(num)d form.", "Please submit at most %(num)d forms.", "num"
    ),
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
    (
        messages.TWINS,
        Borrowing(
            _("Another %(name)s on this page has the same value. Make them differ."), _DUPLICATES
        ),
    ),
    (
        messages.CONTRADICTION,
        _("This %(name)s is also on the page with another value. Change it in one place only."),
    ),
]


def reworded(message: Message, model: ModelClass) -> Any:
    """The page's text for one of the engine's messages. A model's own may have the same code."""
    for original, text in _IN_PLACE_OF:
        start = str(original.text).replace("%(model)s", verbose_name(model)).partition("%(")[0]
        if message.code == original.code and str(message.text).startswith(start):
            return text
    return None
