"""What clients read about the form of a payload."""

from django.utils.translation import gettext_lazy as _

from nested_crud.engine.errors import Message

NEAR_MISS = Message(_('This key is not known. Spell it "%(key)s".'), "unknown_key")
UNKNOWN_KEY = Message(_("This key is not known. Use one of: %(keys)s."), "unknown_key")
NOT_IDS = Message(_("Expected a list of ids. Send [] for none."), "not_a_list")
BAD_CHANGES = Message(
    _('Expected a list, or an object with a list under "upsert", "remove" or both.'), "not_a_list"
)
TWO_KEYS = Message(_("This row is given two different ids. Send one."), "invalid")
TWO_SPELLINGS = Message(
    _('This says something else than "%(key)s", which means the same. Send one of them.'), "invalid"
)
ID_NEEDED = Message(
    _("Related rows are only linked here. Send the id of an existing %(model)s."), "id_required"
)
BAD_JSON = Message(_("This part is not valid JSON (%(reason)s). Correct it."), "invalid")
UNKNOWN_EXPANSION = Message(
    _('"%(path)s" is not a nested relation. Use one of: %(names)s.'), "invalid"
)
BAD_VERSION = Message(_("A version is a whole number. Send it as you received it."), "invalid")
