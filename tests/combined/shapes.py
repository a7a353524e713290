"""A random declaration: which relations a serializer has, and with which options."""

from dataclasses import dataclass

from rest_framework.relations import PrimaryKeyRelatedField

from nested_crud import Relation
from tests.combined.app import models as m
from tests.combined.tables import HIDDEN, targets
from tests.helpers import nested

RELATIONS = {
    m.Tour: ["guide", "cover", "permit", "sights", "crew", "remarks", "buses", "days", "days"],
    m.Day: ["guide", "sights", "stops", "stops"],
    m.Stop: ["guide", "next"],
    m.Guide: ["skills", "sights"],
}
UNIQUELY_NAMED = (m.Guide, m.Sight)


def has(model, column):
    return any(one.name == column for one in model._meta.concrete_fields)


class Link:
    """One declared relation. `below` is None where DRF's own related field stands for it."""

    def __init__(self, model, name):
        self.model, self.name, self.options, self.below = model, name, {}, None
        relation = model._meta.get_field(name)
        self.target = relation.related_model
        self.many = relation.one_to_many or relation.many_to_many
        self.is_one_to_one = relation.one_to_one
        #: The link is held by one of these: a table, the parent's column, or the child's.
        self.through = self.own_column = self.child_column = None
        if relation.many_to_many:
            self.through = relation.remote_field.through
        elif relation.concrete:
            self.own_column = relation.attname
        else:
            (self.child_column,) = (k for k, to in targets(self.target).items() if to is model)

    def __repr__(self):
        return f"{self.name}({self.options}, {self.below})"

    @property
    def policy(self):
        policy = self.options.get("on_remove", "auto")
        if policy not in ("auto", "keep"):
            return policy
        if not self.child_column or self.target is m.Bus:
            return "unlink"
        return "soft_delete" if has(self.target, "is_deleted") else "delete"

    def is_visible(self, row):
        is_hidden = "queryset" in self.options and row["note"] == HIDDEN
        return not (is_hidden or row.get("is_deleted"))

    def members(self, tables, parent):
        """The keys of the rows that a reply shows under this parent, in its order."""
        rows = holders = tables[self.target]
        if self.through:
            holders = {b: row for (a, b), row in tables[self.through].items() if a == parent}
            keys = sorted(key for key, row in holders.items() if not row.get("is_deleted"))
        elif self.child_column:
            keys = [key for key, row in rows.items() if row[self.child_column] == parent]
        else:
            keys = [tables[self.model].get(parent, {}).get(self.own_column)]
        keys = [key for key in keys if key is not None and self.is_visible(rows[key])]
        if "order_field" in self.options:
            keys.sort(key=lambda key: holders[key]["position"])
        return keys


@dataclass
class Shape:
    model: type
    #: The plain columns that a payload may set.
    columns: list
    is_versioned: bool
    links: list

    def __repr__(self):
        return f"{self.model.__name__}{' with a version' * self.is_versioned} {self.links}"


def draw_shape(chance):
    versioned = [model for model in (m.Tour, m.Day, m.Guide) if chance.random() < 0.5]

    def shape(model, *, is_ordered=False):
        names = RELATIONS.get(model, [])
        least = 1 if model is m.Tour else 0
        names = dict.fromkeys(chance.sample(names, chance.randint(least, min(len(names), 3))))
        columns = ["name", "note"] + ["position"] * (has(model, "position") and not is_ordered)
        return Shape(model, columns, model in versioned, [link(model, name) for name in names])

    def link(model, name):
        made = Link(model, name)
        is_nested = name != "next" and chance.random() < 0.9
        made.options = _draw_options(chance, made, is_nested=is_nested)
        if is_nested:
            made.below = shape(made.target, is_ordered="order_field" in made.options)
        return made

    return shape(m.Tour)


def _draw_options(chance, link, *, is_nested):
    options = {}

    def sometimes(share, name, *values):
        if values and chance.random() < share:
            options[name] = chance.choice(values)

    is_named = link.target in UNIQUELY_NAMED
    policies = ["error", "delete", "delete"] + ["keep"] * link.many
    sometimes(0.25 * (link.name != "next"), "on_remove", *policies)
    sometimes(0.15, "queryset", lambda context: link.target.objects.exclude(note=HIDDEN))
    if link.many:
        sometimes(0.15, "patch", "merge")
        sometimes(0.03, "max_items", 2)
        sometimes(0.6 * has(link.through or link.target, "position"), "order_field", "position")
    if link.child_column and link.many:
        sometimes(0.4, "scope", "parent", "tree", "tree", "any", "any")
    elif not link.is_one_to_one:
        sometimes(0.1, "scope", "tree")
    if is_nested:
        sometimes(0.04, "create", False)
        sometimes(0.04, "update", False)
        sometimes(0.15 * is_named, "lookup_field", "name")
        if not link.is_one_to_one and "lookup_field" not in options:
            sometimes(0.5 if is_named else 0.15, "match_on", "name")
    return options


def serializers_for(shape):
    """The serializer class of this shape, and then those nested in it."""
    classes, declared = [], {}
    for link in shape.links:
        arguments = {"required": False, "many" if link.many else "allow_null": True}
        if link.below:
            below = serializers_for(link.below)
            declared[link.name] = below[0](**arguments)
            classes += below
        else:
            rows = link.target.objects.all()
            declared[link.name] = PrimaryKeyRelatedField(queryset=rows, **arguments)
    own = nested(
        shape.model,
        *shape.columns,
        *["version"] * shape.is_versioned,
        relations={link.name: Relation(**link.options) for link in shape.links},
        meta={"version_field": "version"} if shape.is_versioned else {},
        **declared,
    )
    return [own, *classes]
