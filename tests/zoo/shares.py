"""Divide the zoo among the three databases, so that each of its tests runs on one of them."""

from collections import Counter
from zlib import crc32

from django.db import connection

VENDORS = ("sqlite", "postgresql", "mysql")


def split_off_other_shares(items):
    """Take the other databases' tests out of `items`, and return them.

    The tests of one model go to the databases in turn, so every model meets every database. A model
    that needs a feature of some database is left whole.
    """
    seen, others = Counter(), set()
    for item in (item for item in items if item.get_closest_marker("zoo")):
        subject = item.callspec.params.get("model") or item.callspec.params["field"]
        options = getattr(subject, "_meta", None) or subject.model._meta
        turn = crc32(str(subject).encode()) + seen[subject]
        seen[subject] += 1
        is_special = options.required_db_vendor or options.required_db_features
        if not is_special and VENDORS[turn % len(VENDORS)] != connection.vendor:
            others.add(item)
    items[:] = [item for item in items if item not in others]
    return list(others)
