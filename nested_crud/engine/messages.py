"""What clients read. Each message states the rule and the way out."""

from django.utils.translation import gettext_lazy as _

from nested_crud.engine.errors import Message

NOT_FOUND = Message(
    _("No %(model)s with this id is available here. Send the id of one that is."), "does_not_exist"
)
MALFORMED_KEY = Message(
    _("This is not a valid %(model)s id. Send the id as you received it."), "invalid"
)
AMBIGUOUS = Message(
    _("More than one %(model)s has this %(fields)s. Send the id of the one you mean."), "ambiguous"
)
TWICE = Message(_("This %(model)s is already named in this list. Name each row once."), "duplicate")
RENAMED = Message(
    _(
        "This matches a %(model)s that the same request renames. Refer to it by its id, or add "
        "the new one afterwards."
    ),
    "duplicate",
)
DEPENDS_ON_EARLIER = Message(
    _("This item depends on one before it. Send it after that one is saved."), "duplicate"
)
TWO_PARENTS = Message(
    _("This %(model)s is listed under another parent too. List it only where it is to be."),
    "duplicate",
)
NESTED_UNDER = Message(
    _("The row with this list is sent under this very %(model)s. Remove it from there instead."),
    "duplicate",
)
UNKNOWN_LABEL = Message(
    _('No row in this request has the label "%(lid)s". Give "lid" to the row that you mean.'),
    "unknown_label",
)
FOREIGN_LABEL = Message(
    _('The label "%(lid)s" is not on a %(model)s. Refer to one that is.'), "incorrect_label"
)
CONTRADICTION = Message(
    _("This %(model)s is sent elsewhere with another %(field)s. Send the same value in both."),
    "contradiction",
)
KEY_CHANGED = Message(
    _("The key of a stored %(model)s cannot change. Send its current key, or add a new row."),
    "key_changed",
)
NO_CREATE = Message(
    _("A new %(model)s cannot be created here. Send the id of an existing one."), "create_forbidden"
)
NO_UPDATE = Message(
    _("This %(model)s cannot be edited here. Send only its id, or its current values."),
    "update_forbidden",
)
NO_REMOVE = Message(
    _("A linked %(model)s cannot be removed here. Include every one that is linked now."),
    "remove_forbidden",
)
NOT_NULL = Message(_("This relation cannot be empty. Send a %(model)s, or the id of one."), "null")
PROTECTED = Message(
    _(
        "This would delete a %(model)s that is still in use by: %(blocker)s (%(name)s). "
        "Remove those rows first."
    ),
    "protected",
)
STILL_WANTED = Message(
    _("This would delete a %(model)s that the same request links to. Keep it, or drop the link."),
    "still_linked",
)
TAKEN_ALONG = Message(
    _(
        "This would also delete a %(model)s that the same request changes, as it depends on a "
        "removed row. Keep that row, or drop the link to it."
    ),
    "still_linked",
)
CHANGED_AND_DELETED = Message(
    _("This would delete a %(model)s that the same request changes. Keep it, or drop the change."),
    "still_linked",
)
VANISHED = Message(
    _("This %(model)s is deleted by something else that the request does. Send its changes apart."),
    "still_linked",
)
OWN_ANCESTOR = Message(
    _("This would make a %(model)s its own ancestor. Choose a parent outside its own branch."),
    "cycle",
)
REQUIRED_LOOP = Message(
    _("These new rows require each other, so none can be saved first. Make one link optional."),
    "cycle",
)
TAKEN = Message(
    _("Another %(model)s with this %(fields)s already exists. Choose a different value."), "unique"
)
TWINS = Message(
    _("Another %(model)s in this request has the same %(fields)s. Give each a different value."),
    "unique",
)
TAKEN_BY_DELETED = Message(
    _(
        "A removed %(model)s is kept with this %(fields)s. Choose a different value, or have "
        "that row restored or deleted for good."
    ),
    "unique",
)
REFERRED_TO = Message(
    _("A %(model)s refers to this row by its %(field)s. Keep the value, or unlink that row first."),
    "referred_to",
)
DATABASE = Message(
    _(
        "The database refused this %(model)s: a value is missing, out of range, already taken "
        "or against a constraint. Check the values and send it again."
    ),
    "constraint",
)
UNFILLED = Message(
    _("This %(model)s cannot be saved without a value for %(field)s, and nothing gave it one."),
    "constraint",
)
AT_COMMIT = Message(
    _(
        "The database refused these rows: a linked row is gone, or a constraint does not hold. "
        "Check the ids and values and send them again."
    ),
    "constraint",
)
UNSAVED = Message(
    _("This %(model)s is not saved yet. Save it first, or declare its relation."), "unsaved"
)
TOO_MANY_ITEMS = Message(
    _("This list may hold %(limit)s items at most (max_items). Send fewer."), "max_items"
)
TOO_DEEP = Message(
    _("Rows may be nested %(limit)s levels deep at most (MAX_DEPTH). Send deeper ones separately."),
    "max_depth",
)
TOO_MANY_ROWS = Message(
    _("One request may hold %(limit)s rows at most (MAX_ROWS). Split it into several."), "max_rows"
)
STALE = Message(
    _("This %(model)s has changed since version %(version)s. Load it again and redo your edit."),
    "conflict",
)
CONTENDED = Message(
    _("Another request is changing the same rows. Nothing was saved; try again."), "conflict"
)
