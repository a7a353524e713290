"""What clients read about the form of a payload."""

from django.utils.translation import gettext_lazy as _

from nested_crud.engine import Message

NEAR_MISS = Message(_('This key is not known. Spell it "%(key)s".'), "unknown_key")
UNKNOWN_KEY = Message(_("This key is not known. Use one of: %(keys)s."), "unknown_key")
MORE_ERRORS = Message(
    _("%(count)s more errors are left out. A reply lists %(limit)s at most (MAX_ERRORS)."),
    "max_errors",
)
BAD_LABEL = Message(_("A label is a text of 200 characters at most."), "invalid")
REPEATED_LABEL = Message(
    _('Another row in this request has the label "%(lid)s". Give each row its own.'),
    "duplicate_label",
)
ROOT_DESTROYED = Message(
    _("Only a nested row can be removed in this way. Delete this one instead."), "invalid"
)
LATE_DESTROY = Message(
    _('Put "_destroy" and the id at the top of this item, or list the id under "remove".'),
    "invalid",
)
BAD_CHANGES = Message(
    _('Expected a list, or an object with a list under "upsert", "remove" or both.'), "not_a_list"
)
UNKNOWN_ROWS = Message(
    _('Some rows of this list are hidden, so a row cannot be left out. Name it under "remove".'),
    "invalid",
)
TWO_KEYS = Message(_("This row is given two different ids. Send one."), "invalid")
TWO_SPELLINGS = Message(
    _('This says something else than "%(key)s", which means the same. Send one of them.'), "invalid"
)
REMOVED_WITH_VALUES = Message(
    _("An empty id removes the %(model)s. Send its other values empty too, or leave them out."),
    "invalid",
)
ID_NEEDED = Message(
    _("Related rows are only linked here. Send the id of an existing %(model)s."), "id_required"
)
BAD_JSON = Message(_("This part is not valid JSON (%(reason)s). Correct it."), "invalid")
UNKNOWN_EXPANSION = Message(
    _('"%(path)s" is not a nested relation. Use one of: %(names)s.'), "invalid"
)
BAD_VERSION = Message(_("A version is a whole number. Send it as you received it."), "invalid")
BAD_ENCODING = Message(
    _(
        "The body is not valid %(encoding)s at byte %(position)s. Send UTF-8, or name the encoding "
        'in the Content-Type header, as in "application/json; charset=windows-1252".'
    ),
    "encoding",
)
HALF_CHARACTER = Message(
    _("This text holds half of a surrogate pair. Send whole Unicode characters."),
    "surrogate_characters_not_allowed",
)
NESTED_TOO_DEEP = Message(
    _(
        "Rows may be nested %(rows)s levels deep at most (MAX_DEPTH), and lists and objects "
        "%(limit)s. Send deeper ones separately."
    ),
    "max_depth",
)
BAD_PARTS = Message(
    _(
        "Keys without numbers do not say where one item ends. Number the items of this list, as "
        'in "items[0][name]", or send it as JSON text.'
    ),
    "not_a_list",
)
NOT_A_LIST_HERE = Message(
    _('This is one object, not a list. Name its fields without a number, as in "book[name]".'),
    "invalid",
)
LIST_TWICE = Message(
    _(
        "This list is sent both as JSON and as parts without numbers. Number the parts, as in "
        '"items[0][name]", or send the list in one way.'
    ),
    "invalid",
)
MIXED_PARTS = Message(
    _("This row is sent both as an id or a file and as fields. Send that as one of its fields."),
    "invalid",
)
KEYS_IN_VALUE = Message(
    _(
        "This value is spread over several keys, which cannot tell a number from text. Send it in "
        "one part, as JSON text if it is an object or a list."
    ),
    "invalid",
)
LOST_OBJECT = Message(
    _(
        'The client has turned an object into the text "[object Object]". Send JSON text, as '
        'JSON.stringify() makes it, or numbered keys, as in "items[0][name]".'
    ),
    "invalid",
)
JOINED_IDS = Message(
    _(
        "This is not one id, and commas do not separate ids. Send each id by itself, as a repeated "
        'key in a form, or as an object such as {"id": 1}.'
    ),
    "invalid",
)
FILE_FOR_ROW = Message(
    _(
        "A file stands for a row only where the row has exactly one file field. Name the field, "
        'as in "items[0][file]".'
    ),
    "invalid",
)
FILE_OR_JSON = Message(
    _(
        "This JSON file could be an upload or could hold the rows. Name its field, as in "
        '"items[0][%(field)s]", to upload it, or send the rows as JSON text.'
    ),
    "invalid",
)
PART_TOO_BIG = Message(
    _("A JSON part may hold %(limit)s bytes at most (DATA_UPLOAD_MAX_MEMORY_SIZE). Send less."),
    "max_size",
)
