"""What a success promises: the tables hold what was sent, and nothing else has changed.

This applies a request's meaning to the tables by the manual's rules, with none of the library's
code. Where the manual leaves a choice, such as the number of a position, it takes what was stored.
"""

from collections import defaultdict

from django.db.models import CASCADE, PROTECT

from tests.combined.app import models as m
from tests.combined.tables import MODELS, columns, differences, targets


def broken_promises(request, before, after):
    """A line for each way in which `after` is not what this accepted request should leave."""
    outcome = Outcome(before, after)
    outcome.apply(request)
    return outcome.faults or differences(outcome.tables, after)


class Outcome:
    def __init__(self, before, after):
        self.before, self.after, self.faults = before, after, []
        self.tables = {
            model: {key: dict(row) for key, row in rows.items()} for model, rows in before.items()
        }
        #: By cell: the root that has edited it.
        self._edited = {}
        #: By row: the roots that change it, or something under it.
        self._changed = defaultdict(set)
        self._departures, self._claims = [], []

    def apply(self, request):
        for root in request.roots:
            self._item(root, root)
        self._check_claims()
        if request.method == "delete":
            self._delete(m.Tour, request.roots[0].key, None)
        leaving = [one for one in self._departures if self._unlink(*one)]
        for link, _, key, root in sorted(leaving, key=lambda one: not one[0].child_column):
            self._remove(link, key, root)
        self._check_keys()
        items = [item for root in request.roots for item in root.walk()]
        for item in items:
            for sent in item.relations:
                self._positions(item.key, sent)
        self._versions(items)

    def _refusable(self, what):
        self.faults.append(f"It was accepted, though {what}.")

    def _item(self, item, root):
        """Returns whether the item changes anything, at its row or under it."""
        model, key = item.model, item.key
        stored = self.before[model].get(key)
        if stored is None and not isinstance(key, str):
            self._refusable(f"there is no {model.__name__} {key}")
            return False
        self._row(model, key)
        if item.version not in (None, stored and stored.get("version")):
            self._refusable(f"the version of {model.__name__} {key} is stale")
        changes = [self._edit(model, key, *pair, root) for pair in item.values.items()]
        changes += [self._relation(key, sent, root) for sent in item.relations]
        if any(changes):
            self._changed[model, key].add(root)
        return any(changes)

    def _row(self, model, key):
        if key not in self.tables[model]:
            self.tables[model][key] = {f.attname: f.get_default() for f in columns(model)}
        return self.tables[model][key]

    def _edit(self, model, key, column, value, root):
        """A copy that repeats the stored value gives way. Of several roots, the last one wins."""
        if key in self.before[model] and self.before[model][key][column] == value:
            return False
        row = self._row(model, key)
        if self._edited.get((model, key, column)) is root and row[column] != value:
            self._refusable(f"it gives {model.__name__} {key} two values for {column}")
        row[column], self._edited[model, key, column] = value, root
        return True

    def _relation(self, parent, sent, root):
        link, options = sent.link, sent.link.options
        members, keys = link.members(self.before, parent), [item.key for item in sent.items]
        is_changed = False
        for item in sent.items:
            stored, is_edited = self.before[link.target].get(item.key), self._item(item, root)
            if stored and not link.is_visible(stored):
                self._refusable(f"{link.name} hides {item.key}")
            if stored and is_edited and not options.get("update", True):
                self._refusable(f"{link.name} has update=False")
            if not stored and item.named_by != "label" and not options.get("create", True):
                self._refusable(f"{link.name} has create=False")
            if item.key not in members:
                self._link(link, parent, item.key, root)
            elif link.child_column:
                self._claims.append((link, parent, item.key))
            is_changed |= is_edited or item.key not in members
        gone = [key for key in members if key in sent.removed or not (sent.merges or key in keys)]
        if gone and link.policy == "error":
            self._refusable(f'{link.name} has on_remove="error"')
        if gone and link.own_column and not keys:
            self._edit(link.model, parent, link.own_column, None, root)
        self._departures += [(link, parent, key, root) for key in gone]
        is_reordered = "order_field" in options and not sent.merges and keys != members
        return is_changed or is_reordered or bool(gone)

    def _link(self, link, parent, key, root):
        if link.own_column:
            self._edit(link.model, parent, link.own_column, key, root)
        elif link.child_column:
            holder = self.before[link.target].get(key, {}).get(link.child_column)
            if holder is not None and link.options.get("scope") not in ("tree", "any"):
                self._refusable(f"{link.name} {key} has another parent")
            self._edit(link.target, key, link.child_column, parent, root)
            self._claims.append((link, parent, key))
        else:
            row = self._row(link.through, (parent, key))
            row.update(zip(targets(link.through), (parent, key), strict=True))
            if row.get("is_deleted"):  # It comes back with the defaults of a new link.
                row.update(is_deleted=False, position=None)

    def _check_claims(self):
        """A child cannot be under two parents, unless another copy of one has let it go."""
        released = {(link.target, parent, key) for link, parent, key, _ in self._departures}
        for link, parent, key in self._claims:
            holder = self._row(link.target, key)[link.child_column]
            if holder != parent and (link.target, parent, key) not in released:
                self._refusable(f"{link.name} {key} is listed under two parents")

    def _unlink(self, link, parent, key, root):
        """Returns whether the row itself is still to be removed."""
        if link.child_column:
            row = self.tables[link.target][key]
            if row[link.child_column] != parent:
                return False  # It has moved.
            if link.policy == "unlink":
                row[link.child_column] = None
        elif link.through is m.Seat:
            self.tables[m.Seat][parent, key]["is_deleted"] = True
        elif link.through:
            self.tables[link.through].pop((parent, key), None)
        return link.policy in ("delete", "soft_delete")

    def _remove(self, link, key, root):
        model = link.target
        if key not in self.tables[model]:
            return
        if link.policy == "soft_delete":
            self.tables[model][key]["is_deleted"] = True
            return
        users = [] if link.child_column else list(self._referrers(model, key))
        # A shared row that only its own rows and dead links refer to may stay or go.
        own = (m.Skill, m.Guide.sights.through) if model is m.Guide else ()
        is_used = any(other not in own and not row.get("is_deleted") for other, _, row, _ in users)
        if not users or not (is_used or key in self.after[model]):
            self._delete(model, key, root)

    def _referrers(self, model, key):
        for other in MODELS:
            for column in (column for column, to in targets(other).items() if to is model):
                rows = list(self.tables[other].items())
                yield from ((other, its, row, column) for its, row in rows if row[column] == key)

    def _delete(self, model, key, root):
        if self.tables[model].pop(key, None) is None:
            return
        if root in self._changed[model, key]:
            self._refusable(f"it both changes and deletes {model.__name__} {key}")
        for other, its_key, row, column in self._referrers(model, key):
            remote = other._meta.get_field(column).remote_field
            if remote is None or remote.on_delete is CASCADE:
                self._delete(other, its_key, root)
            elif (other, its_key, column) in self._edited:
                self._refusable(f"it both links and deletes {model.__name__} {key}")
            elif remote.on_delete is not PROTECT:
                row[column] = None

    def _check_keys(self):
        for model, rows in self.tables.items():
            for column, target in targets(model).items():
                for key in {row[column] for row in rows.values()} - {None, *self.tables[target]}:
                    self._refusable(f"a {model.__name__} needs {target.__name__} {key}")

    def _positions(self, parent, sent):
        link = sent.link
        if "order_field" not in link.options:
            return
        model, members = link.through or link.target, link.members(self.before, parent)
        keys = list(dict.fromkeys(item.key for item in sent.items))
        if sent.merges:
            placed = [key for key in keys if key not in members]
            keys = [key for key in members if key not in sent.removed] + placed
        else:
            placed = [] if keys == members else keys
        rows, stored = self.tables[model], self.after[model]
        keys, placed = ([(parent, k) if link.through else k for k in ks] for ks in (keys, placed))
        # A soft-deleted row gives its position up to a live one.
        for key in (*placed, *(key for key, row in rows.items() if row.get("is_deleted"))):
            if key in rows and key in stored:
                rows[key]["position"] = stored[key]["position"]
        keys = [k for k in keys if k in rows and rows[k].get(link.child_column, parent) == parent]
        held = [rows[key]["position"] for key in keys]
        if None in held or held != sorted(set(held)):
            self.faults.append(f"{link.name} {keys} are at the positions {held}.")

    def _versions(self, items):
        """A version rises once for a change at or under its row, and never for no change at all."""
        is_idle = not any(self._changed.values())
        versioned = {item.model for item in items if item.is_versioned}
        changed = {(item.model, item.key) for item in items if self._changed[item.model, item.key]}
        for model in () if is_idle else MODELS:
            for key in self.before[model].keys() & self.tables[model] & self.after[model].keys():
                if "version" not in self.before[model][key]:
                    continue
                risen = self.before[model][key]["version"] + 1
                is_due = model in versioned and (model, key) in changed
                if is_due or self.after[model][key]["version"] == risen:
                    self.tables[model][key]["version"] = risen
