"""A random request: what it means, and the body that says so."""

from dataclasses import dataclass, field
from itertools import count

from tests.combined.app import models as m
from tests.combined.shapes import UNIQUELY_NAMED, Link, Shape
from tests.combined.tables import SHARED_NAMES
from tests.helpers import MISSING


@dataclass(eq=False)
class Item:
    """One row of a payload. `key` is a primary key, or a new row's name."""

    model: type
    key: int | str
    #: How the payload names the row: "bare", "id", "label", or "values" if by nothing else.
    named_by: str
    values: dict = field(default_factory=dict)
    relations: list = field(default_factory=list)
    version: int | None = None
    is_versioned: bool = False
    is_labelled: bool = False

    def walk(self):
        yield self
        for relation in self.relations:
            for item in relation.items:
                yield from item.walk()


@dataclass(eq=False)
class Sent:
    """What a payload says about one relation."""

    link: Link
    items: list
    #: The keys that it asks to remove, under "remove" or by "_destroy".
    removed: list = field(default_factory=list)
    is_transient: bool = False
    is_upsert: bool = False
    destroys: bool = False
    #: Whether the rows that it does not name stay.
    merges: bool = False


@dataclass
class Request:
    method: str
    roots: list
    is_list: bool
    is_form: bool
    body: object


def draw_request(chance, shape: Shape, tables):
    method = chance.choice(["patch"] * 12 + ["put"] * 5 + ["post"] * 3 + ["delete"])
    is_list = method != "delete" and chance.random() < 0.25
    drawer = Drawer(chance, tables, method)
    keys = chance.sample(list(tables[m.Tour]), 2 if is_list else 1)
    if method == "delete":
        return Request(method, [Item(m.Tour, keys[0], "id")], False, False, None)
    is_new = [method == "post" or (is_list and chance.random() < 0.15) for _ in keys]
    keys = [drawer.new_name(m.Tour) if new else key for key, new in zip(keys, is_new, strict=True)]
    roots = [drawer.item(shape, key, None) for key in keys]
    drawer.refer_by_label(roots)
    body = [_spell(root, None, tables) for root in roots]
    is_form = not is_list and chance.random() < 0.15 and not drawer.repeats_linked
    body = body if is_list else dict(_flat(body[0])) if is_form else body[0]
    return Request(method, roots, is_list, is_form, body)


class Drawer:
    def __init__(self, chance, tables, method):
        self.chance, self.tables, self.method = chance, tables, method
        #: Whether the request is a whole reply with a few edits, rather than a few parts of one.
        self.is_reply = chance.random() < 0.35
        self.unrest = chance.choice([0.05, 0.15] if self.is_reply else [0.2, 0.4])
        #: Whether a new row has the name of the one that it replaces. A form would mean that one.
        self.repeats_linked = False
        self._numbers = count()

    def happens(self, share):
        return self.chance.random() < share

    def new_name(self, model):
        if model in UNIQUELY_NAMED and self.happens(0.6):
            return self.chance.choice(SHARED_NAMES[2:])
        return f"new {next(self._numbers)}"

    def item(self, shape, key, link, *, is_linked=False):
        stored, options = self.tables[shape.model].get(key), link.options if link else {}
        if isinstance(key, str):
            item = Item(shape.model, key, "values", {"name": key})
            if "lookup_field" in options or self.happens(0.2):
                item.values["note"] = self.chance.choice("aab")
            if "position" in shape.columns and self.happens(0.5):
                item.values["position"] = self.chance.randrange(6)
        elif stored is None or (link and not self.is_reply and self.happens(0.3)):
            return Item(shape.model, key, self.chance.choice(["bare", "id"]))
        else:
            item = Item(shape.model, key, "id", self.values(shape, stored, options))
            # A child's name is looked for under its own parent alone.
            can_match = "match_on" in options and (is_linked or shape.model in UNIQUELY_NAMED)
            if can_match and self.happens(0.4):
                item.named_by, item.values["name"] = "values", stored["name"]
            if shape.is_versioned and (self.is_reply or self.happens(0.3)):
                item.version = stored["version"] + self.happens(0.02)
        item.is_versioned = shape.is_versioned
        share = 1 if self.is_reply else 0.6 if link else 0.85
        item.relations = [self.sent(one, key) for one in shape.links if self.happens(share)]
        return item

    def values(self, shape, stored, options):
        values = {}
        for column in shape.columns:
            is_required = column == "name" and self.method != "patch"
            if self.is_reply or is_required or self.happens(0.3):
                values[column] = stored[column]
        if self.happens(self.unrest):
            values["note"] = self.chance.choice("aab")
        if "lookup_field" not in options and self.happens(self.unrest / 4):
            values["name"] = self.new_name(shape.model)
        if "position" in shape.columns and self.happens(self.unrest):
            values["position"] = self.chance.randrange(6)
        return values

    def sent(self, link, parent):
        members = link.members(self.tables, parent)
        keys = self.keys(link, members)
        sent = Sent(link, [], is_transient=not self.is_reply and self.happens(0.2))
        if link.many:
            sent.is_upsert = not self.is_reply and self.happens(0.35)
            merges = self.method == "patch" and link.options.get("patch") == "merge"
            sent.merges = sent.is_upsert or merges or link.options.get("on_remove") == "keep"
            sent.destroys = bool(link.below) and not sent.is_transient and self.happens(0.2)
            if sent.is_upsert or sent.destroys:
                sent.removed = [key for key in members if key not in keys]
            if sent.is_upsert:
                keys = [key for key in keys if key not in members or self.happens(0.6)]
        for key in keys:
            if link.below and not sent.is_transient:
                sent.items.append(self.found(link, key, members))
            elif not isinstance(key, str):
                sent.items.append(Item(link.target, key, "bare"))
        return sent

    def keys(self, link, members):
        """The rows that the relation is to have."""
        keys = [key for key in members if not self.happens(self.unrest)]
        rows = self.tables[link.target]
        others = [key for key in rows if key not in members]
        if not self.happens(0.1):  # The others may be out of reach.
            is_open = not link.child_column or link.options.get("scope") in ("tree", "any")
            others = [key for key in others if link.is_visible(rows[key])]
            others = [key for key in others if is_open or rows[key][link.child_column] is None]
        if others and self.happens(self.unrest * 1.5):
            keys.append(MISSING if self.happens(0.03) else self.chance.choice(others))
        for _ in range(2):
            if self.happens(self.unrest if members else 0.35):
                keys.append(self.new_name(link.target))
        if self.happens(self.unrest):
            self.chance.shuffle(keys)
        return list(dict.fromkeys(keys)) if link.many else keys[-1:]

    def found(self, link, key, members):
        """The item for this key. One that is meant as new may prove to be a stored row."""
        item = self.item(link.below, key, link, is_linked=key in members)
        rows = self.tables[link.target]
        if isinstance(key, str):
            self.repeats_linked |= not link.many and any(rows[pk]["name"] == key for pk in members)
            is_looked_up = link.options.keys() & {"match_on", "lookup_field"}
            same = [pk for pk, row in rows.items() if is_looked_up and row["name"] == key]
            for stored in same or members * link.is_one_to_one:
                item = self.item(link.below, stored, link)
                item.named_by, item.values["name"] = "values", key
        return item

    def refer_by_label(self, roots):
        items = [item for root in roots for item in root.walk()]
        new = [item for item in items if isinstance(item.key, str)]
        for sent in (sent for item in items for sent in item.relations):
            named = [item.key for item in sent.items]
            fitting = [one for one in new if one.model is sent.link.target and one.key not in named]
            is_shared = not (sent.link.child_column or sent.link.is_one_to_one)
            # A label takes the place of a single row, which must not be one that others refer to.
            is_free = sent.link.many or not any(i in new or i.relations for i in sent.items)
            if fitting and is_shared and is_free and self.happens(0.4):
                key = self.chance.choice(fitting).key
                next(one for one in fitting if one.key == key).is_labelled = True
                kept = sent.items if sent.link.many else []
                sent.items = [*kept, Item(sent.link.target, key, "label")]


def _spell(item, link, tables):
    label = f"{item.model.__name__} {item.key}"
    if item.named_by == "label":
        return {"lid": label}
    name, known_as = _id_of(item.model, item.key, link, tables)
    if item.named_by == "bare":
        return known_as
    data = {name: known_as} if item.named_by == "id" else {}
    data |= item.values | ({"lid": label} if item.is_labelled else {})
    data |= {} if item.version is None else {"version": item.version}
    for sent in item.relations:
        suffix = ("Ids" if sent.link.many else "Id") * sent.is_transient
        data[sent.link.name + suffix] = _spell_relation(sent, tables)
    return data


def _spell_relation(sent, tables):
    items = [_spell(item, sent.link, tables) for item in sent.items]
    if not sent.link.many:
        return items[0] if items else None
    removed = [_id_of(sent.link.target, key, sent.link, tables) for key in sent.removed]
    if sent.destroys:
        items, removed = [*({name: one, "_destroy": True} for name, one in removed), *items], []
    return {"upsert": items, "remove": [one for _, one in removed]} if sent.is_upsert else items


def _id_of(model, key, link, tables):
    if link and "lookup_field" in link.options:
        return "name", tables[model].get(key, {"name": "unknown"})["name"]
    return "id", key


def _flat(data, prefix=""):
    """The pairs of a form. An empty value stands for null, and for an empty list."""
    if data and isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _flat(value, f"{prefix}[{key}]" if prefix else key)
    elif prefix:
        yield prefix, "" if data in (None, []) else data
