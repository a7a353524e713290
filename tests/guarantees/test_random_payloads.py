"""Random sequences of payloads, against a model of the rules that fits on a page."""

import copy
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rest_framework.exceptions import ValidationError

from nested_crud import Relation
from tests.guarantees.app import models as m
from tests.guarantees.support import fairground, full_fair, seeded, undone
from tests.helpers import MISSING, bind, many, nested

pytestmark = [pytest.mark.django_db, pytest.mark.sweep]

#: For each list: its table, the key to its parent, and what happens to a row that is left out.
LISTS = {
    "booths": ("Booth", "fair_id", "delete"),
    "wares": ("Ware", "booth_id", "delete"),
    "stewards": ("Steward", "fair_id", "unlink"),
    "notices": ("Notice", "fair_id", "soft_delete"),
    "shows": ("Show", "fair_id", "delete"),
    "labels": ("Label", None, "unlink"),
}


def serializer_class(*, bulk):
    paths = ["booths", "booths.wares", "stewards", "notices", "shows"]
    return nested(
        m.Fair,
        "name",
        booths=many(m.Booth, "name", wares=many(m.Ware, "name")),
        stewards=many(m.Steward, "name"),
        notices=many(m.Notice, "name"),
        shows=many(m.Show, "name", "slot"),
        labels=many(m.Label, "name", "colour"),
        relations={
            **dict.fromkeys(paths, Relation(bulk=bulk)),
            "labels": Relation(bulk=bulk, match_on="name"),
        },
    )


class RefusedError(Exception):
    pass


class Model:
    """The tables as dictionaries. New rows get negative keys."""

    def __init__(self, tables):
        self.rows = {name: {row["id"]: row for row in rows} for name, rows in tables.items()}
        self.links = {(row["fair_id"], row["label_id"]) for row in tables["Fair_labels"]}

    def members(self, name, parent):
        table, key, _ = LISTS[name]
        if key is None:
            return [label for fair, label in sorted(self.links) if fair == parent]
        rows = self.rows[table].items()
        return [pk for pk, row in rows if row[key] == parent and not row.get("is_deleted")]

    def patch(self, fair, data):
        self.edit("Fair", fair, data)
        slots = [(show["fair_id"], show["slot"]) for show in self.rows["Show"].values()]
        if len(set(slots)) < len(slots):
            raise RefusedError

    def edit(self, table, pk, data):
        for key, value in data.items():
            if (name := key.removesuffix("Ids")) in LISTS:
                self.set_list(name, pk, value)
            elif key != "id":
                self.rows[table][pk][key] = value

    def set_list(self, name, parent, value):
        before = self.members(name, parent)
        items = value["upsert"] if isinstance(value, dict) else value
        kept = [self.place(name, parent, item) for item in items]
        gone = value["remove"] if isinstance(value, dict) else set(before) - set(kept)
        if not set(gone) <= set(before) - set(kept):
            raise RefusedError
        for pk in gone:
            self.remove(name, parent, pk)

    def place(self, name, parent, item):
        table, key, _ = LISTS[name]
        rows, item = self.rows[table], item if isinstance(item, dict) else {"id": item}
        pk = item.get("id")
        if pk is None and key is None:
            pk = next((pk for pk, row in rows.items() if row["name"] == item["name"]), None)
        if pk is None:
            pk = min([0, *rows]) - 1
            rows[pk] = {"colour": "", key: parent}
        elif (
            pk not in rows or rows[pk].get("is_deleted") or rows[pk].get(key) not in (None, parent)
        ):
            raise RefusedError
        if key is None:
            self.links.add((parent, pk))
        else:
            rows[pk][key] = parent
        self.edit(table, pk, item)
        return pk

    def remove(self, name, parent, pk):
        table, key, policy = LISTS[name]
        if key is None:
            self.links.remove((parent, pk))
        elif policy == "delete":
            if name == "booths":
                self.set_list("wares", pk, [])
            del self.rows[table][pk]
        else:
            self.rows[table][pk].update({key: None} if policy == "unlink" else {"is_deleted": True})

    def contents(self, old):
        """Every row and link. A row that is not in `old` is known by its values alone."""

        def describe(table, pk):
            row = self.rows[table][pk]
            booth = describe("Booth", row["booth_id"]) if table == "Ware" else None
            colour = row["colour"] if table == "Label" else None
            values = (row["name"], row.get("slot"), row.get("fair_id"), bool(row.get("is_deleted")))
            return (table, pk if pk in old.rows[table] else "new", *values, colour, booth)

        tables = ["Fair", *(table for table, _, _ in LISTS.values())]
        rows = [describe(table, pk) for table in tables for pk in self.rows[table]]
        return Counter([*rows, *((fair, describe("Label", pk)) for fair, pk in self.links)])


NAMES = st.sampled_from(["one", "two", "three", "four"])


def some(draw, values):
    """A few of the values in any order, by position, so that the draws do not depend on keys."""
    indexes = draw(st.lists(st.integers(0, 5), unique=True, max_size=3))
    return [values[index] for index in indexes if index < len(values)]


def draw_list(draw, model, name, parent):
    """One key of a payload, with its value. One in ten also names rows that are not its own."""
    keys = model.members(name, parent)
    if name in ("labels", "stewards"):
        keys += [
            pk
            for pk, row in model.rows[LISTS[name][0]].items()
            if pk not in keys and not row.get("fair_id")
        ]
    if draw(st.integers(0, 9)) == 9:
        keys = [MISSING, *model.rows[LISTS[name][0]]]
    chosen, key = some(draw, keys), draw(st.sampled_from([name, name, f"{name}Ids"]))
    items = chosen
    if key == name:
        taken = {model.rows["Label"].get(pk, {}).get("name") for pk in chosen if name == "labels"}
        items = [draw_row(draw, model, name, {"id": pk}) for pk in chosen]
        fresh = [one for one in draw(st.lists(NAMES, unique=True, max_size=2)) if one not in taken]
        items += [draw_row(draw, model, name, {"name": one}) for one in fresh]
    if draw(st.booleans()):
        return {key: items}
    removable = [pk for pk in model.members(name, parent) if pk not in chosen]
    return {key: {"upsert": items, "remove": some(draw, removable)}}


def draw_row(draw, model, name, row):
    if draw(st.booleans()):
        row.setdefault("colour" if name == "labels" else "name", draw(NAMES))
    if name == "shows" and ("id" not in row or draw(st.booleans())):
        row["slot"] = draw(st.integers(0, 5))
    if name == "booths" and draw(st.booleans()):
        row |= draw_list(draw, model, "wares", row.get("id", MISSING))
    return row


def draw_payload(draw, model, fair):
    data = {"name": draw(NAMES)} if draw(st.booleans()) else {}
    for name in some(draw, ["booths", "stewards", "notices", "shows", "labels"]):
        data |= draw_list(draw, model, name, fair)
    return data


def each_step(data):
    """Yield a fair, a payload for it, and the rows as they are by then."""
    fairs = [full_fair(), full_fair("other ")]
    for _ in range(data.draw(st.integers(1, 4))):
        fair, before = data.draw(st.sampled_from([0, 0, 1])), Model(fairground())
        yield fairs[fair], draw_payload(data.draw, before, fairs[fair].pk), before


def write(fair, payload, *, bulk=None):
    """The plan that was previewed, or None if the payload is refused."""
    serializer = bind(serializer_class(bulk=bulk), payload, m.Fair.objects.get(pk=fair.pk))
    try:
        serializer.is_valid(raise_exception=True)
        changes = serializer.plan().changes
        serializer.save()
    except ValidationError:
        return None
    return changes


@seeded(25)
@given(st.data())
def test_writes_follow_the_model(data):
    with undone():
        for fair, payload, before in each_step(data):
            expected, is_valid = copy.deepcopy(before), True
            try:
                expected.patch(fair.pk, payload)
            except RefusedError:
                expected, is_valid = before, False
            assert (write(fair, payload) is not None) == is_valid, payload
            assert Model(fairground()).contents(before) == expected.contents(before), payload


@seeded(25)
@given(st.data())
def test_batched_and_row_by_row_writes_give_the_same_rows(data):
    with undone():
        for fair, payload, before in each_step(data):
            with undone():
                write(fair, payload, bulk=False)
                one_by_one = Model(fairground()).contents(before)
            write(fair, payload, bulk=True)
            assert Model(fairground()).contents(before) == one_by_one, payload


def observed(before, after):
    """The rows that were inserted, deleted or changed, and how."""
    for table in ["Fair", *(table for table, _, _ in LISTS.values())]:
        old, new = before.rows[table], after.rows[table]
        yield from (("create", table, new[pk]["name"]) for pk in new.keys() - old.keys())
        yield from (("delete", table, pk) for pk in old.keys() - new.keys())
        for pk in old.keys() & new.keys():
            for column in old[pk]:
                if old[pk][column] != new[pk][column]:
                    yield (table, pk, column.removesuffix("_id"), old[pk][column], new[pk][column])
    yield from (("link", pk) for _, pk in after.links - before.links if pk in before.rows["Label"])
    yield from (("unlink", pk) for _, pk in before.links - after.links)


def promised(changes):
    for change in changes:
        table = change.model.__name__
        if change.action == "create":
            yield ("create", table, change.fields["name"].new)
        elif change.action == "delete":
            yield ("delete", table, change.pk)
        elif table == "Label" and change.action != "update":
            yield (change.action, change.pk)
        else:
            yield from ((table, change.pk, name, *values) for name, values in change.fields.items())


@seeded(25)
@given(st.data())
def test_the_plan_is_what_is_then_written(data):
    with undone():
        for fair, payload, before in each_step(data):
            changes = write(fair, payload) or ()
            actual = Counter(observed(before, Model(fairground())))
            assert Counter(promised(changes)) == actual, payload
