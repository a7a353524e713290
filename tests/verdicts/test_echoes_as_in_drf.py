"""An edited reply stores what plain DRF stores, and the project's code gets what DRF gives it.

Each serializer here converts in one of DRF's hooks. Plain DRF is the oracle.
"""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from rest_framework import serializers as s

from nested_crud import Relation
from tests.guarantees.support import send, undone
from tests.helpers import (
    as_json,
    call,
    codes,
    column,
    nested,
    plain,
    save,
    statements,
    writes,
)
from tests.testapp.models import Note, Photo, Recipe, Tag
from tests.verdicts.app.models import Account, Depot

pytestmark = pytest.mark.django_db

RATES = {"dollars": 100, "cents": 1, "dimes": 10}
HOOKS = ["field", "to_internal_value", "validate_cents", "validate", "update"]


def converting(hook, seen):
    """A serializer that shows an amount in its row's unit, and reads it back in this hook."""

    def convert(where, values, unit):
        seen.append((where, {key: value for key, value in values.items() if key != "id"}))
        return {**values, "cents": values["cents"] * RATES[unit]} if where == hook else values

    class Amount(s.IntegerField):
        def to_internal_value(self, data):
            return convert("field", {"cents": data}, self.parent.initial_data["unit"])["cents"]

    class Converting(s.ModelSerializer):
        def to_representation(self, row):
            return {**super().to_representation(row), "cents": row.cents // RATES[row.unit]}

    def to_internal_value(self, data):
        return super(Converting, self).to_internal_value(convert(hook, data, data["unit"]))

    def update(self, row, values):
        return super(Converting, self).update(row, convert(hook, values, values["unit"]))

    methods = {
        "to_internal_value": to_internal_value,
        "validate_cents": lambda self, n: convert(hook, {"cents": n}, self.initial_data["unit"])[
            "cents"
        ],
        "validate": lambda self, values: convert(hook, values, values["unit"]),
        "update": update,
    }
    if hook in methods:
        setattr(Converting, hook, methods[hook])
    declared = {"cents": Amount()} if hook == "field" else {}
    return plain(Account, "name", "unit", *{"cents"} - declared.keys(), base=Converting, **declared)


@pytest.fixture
def account():
    return Depot.objects.create(name="North").accounts.create(name="Ann", cents=1200, pin="#1234")


def by_drf(serializer_class, account, data):
    serializer = serializer_class(Account.objects.get(), data)
    serializer.is_valid(raise_exception=True)
    serializer.save()


def as_root(serializer_class, account, data):
    assert send(serializer_class, "put", account, data).status_code == 200


def as_child(serializer_class, account, data):
    parent = nested(Depot, accounts=serializer_class(many=True))
    save(parent, {"accounts": [data]}, account.depot, partial=False)


DOORS = pytest.mark.parametrize("door", [as_root, as_child])
EDITS = [{"cents": 13}, {"cents": 1200}, {"name": "Bea"}, {"unit": "dimes"}, {"unit": "cents"}]


@pytest.mark.not_on_path("dry-run", reason="A preview would validate once more.")
@DOORS
@pytest.mark.parametrize("edit", EDITS, ids=str)
@pytest.mark.parametrize("hook", HOOKS)
def test_an_edited_reply(hook, edit, door, account):
    def outcome(write):
        seen = []
        serializer = converting(hook, seen)
        with undone():
            write(serializer, account, {**as_json(serializer(account).data), **edit})
            return column(Account, "name", "cents", "unit"), seen

    expected, found = outcome(by_drf), outcome(door)
    if (hook, edit) == ("update", {"unit": "cents"}):
        # An update() that leaves a shown value alone looks just like one that only calls super().
        expected[0][:] = [("Ann", 1200, "cents")]
    elif edit == {"unit": "cents"} or (hook == "field" and "unit" in edit):
        # No hook changes the field's value. To tell it from a mask, the reply is validated too.
        ((_, values),) = expected[1]
        found[1].remove((hook, values | ({"unit": "dollars"} if "unit" in values else {})))
    assert found == expected


@DOORS
@pytest.mark.parametrize("hook", HOOKS)
def test_an_unchanged_reply_writes_nothing(hook, door, account):
    serializer = converting(hook, [])
    with statements() as run:
        door(serializer, account, as_json(serializer(account).data))
    assert (writes(run), column(Account, "cents")) == ([], [1200])


class Masking(s.ModelSerializer):
    def to_representation(self, row):
        return {**super().to_representation(row), "pin": "****"}


class Hashing(Masking):
    def update(self, row, values):
        if (pin := values.pop("pin")) != "****":
            values["pin"] = f"#{pin}"
        return super().update(row, values)


class Checking(Masking):
    def validate_pin(self, pin):
        return pin

    def validate(self, values):
        return {**values}


@DOORS
@pytest.mark.parametrize("base", [Masking, Hashing, Checking])
@pytest.mark.parametrize("pin", ["****", "9999"])
def test_a_mask_keeps_the_stored_value_beside_an_edit(pin, base, door, account):
    door(
        plain(Account, "name", "pin", base=base),
        account,
        {"id": account.pk, "name": "Bea", "pin": pin},
    )
    expected = "#1234" if pin == "****" else "#9999" if base is Hashing else pin
    assert column(Account, "name", "pin") == [("Bea", expected)]


@pytest.mark.parametrize("field", [s.CharField(), s.IntegerField()], ids=["takes it", "refuses it"])
def test_a_mask_in_a_patch_of_writable_fields_is_not_stored(field, account):
    Account.objects.update(pin="1234")
    response = call(plain(Account, base=Masking, pin=field), "patch", account, {"pin": "****"})
    assert (response.status_code, column(Account, "pin")) == (200, ["1234"])


@DOORS
def test_a_value_that_is_shown_adorned_stays_under_a_validate_that_leaves_it_alone(door, account):
    class Adorning(s.ModelSerializer):
        def to_representation(self, row):
            return {**super().to_representation(row), "pin": f"({len(row.pin)})"}

        def validate(self, values):
            return values

    door(
        plain(Account, "name", "pin", base=Adorning),
        account,
        {"id": account.pk, "name": "Bea", "pin": "(5)"},
    )
    assert column(Account, "name", "pin") == [("Bea", "#1234")]


class Reading(Masking):
    def to_internal_value(self, data):
        return super().to_internal_value(data)


class Rebuilding(Masking):
    def run_validation(self, data):
        return {**super().run_validation(data)}


class CopiesInValidation(s.ModelSerializer):
    def validate_accounts(self, accounts):
        return [{**one} for one in accounts]


class HandsOverACopy(s.ModelSerializer):
    def update(self, depot, values):
        self.fields["accounts"].child.update(depot.accounts.get(), {**values.pop("accounts")[0]})
        return super().update(depot, values)


@pytest.mark.parametrize("parent", [None, CopiesInValidation, HandsOverACopy])
@pytest.mark.parametrize("base", [Masking, Reading, Rebuilding])
@pytest.mark.parametrize("pin", ["****", "9999"])
def test_a_mask_is_known_in_a_copy_of_the_validated_data(pin, base, parent, account):
    child, row = (
        plain(Account, "name", "pin", base=base),
        {"id": account.pk, "name": "B", "pin": pin},
    )
    if parent:
        serializer = plain(Depot, base=parent, accounts=child(many=True))
        assert send(serializer, "put", account.depot, {"accounts": [row]}).status_code == 200
    else:
        as_root(child, account, row)
    assert column(Account, "name", "pin") == [("B", "#1234" if pin == "****" else pin)]


@DOORS
def test_a_choice_that_is_shown_by_its_label_comes_back(door, account):
    class Labelling(s.ModelSerializer):
        def to_representation(self, row):
            return {**super().to_representation(row), "unit": row.unit.title()}

    serializer = plain(Account, "name", base=Labelling, unit=s.ChoiceField([*RATES]))
    door(serializer, account, {**as_json(serializer(account).data), "name": "Bea"})
    assert column(Account, "name", "unit") == [("Bea", "dollars")]
    assert codes(call(serializer, "patch", account, {"unit": "Dimes"}).data) == {
        "unit": "invalid_choice"
    }


def test_a_dry_run_does_not_confirm_a_guess_at_a_masked_value(account):
    serializer = plain(Account, "pin", base=Masking)
    right, wrong = (
        call(serializer, "patch", account, {"pin": pin}, query="dry_run=1").data["changes"]
        for pin in ("#1234", "#9999")
    )
    assert [[*change["fields"]] for change in right] == [[*c["fields"]] for c in wrong] == [["pin"]]


class TestHiddenRows:
    def serializer(self, show):
        class Public(s.ModelSerializer):
            def to_representation(self, recipe):
                return {"tags": [show(tag) for tag in recipe.tags.exclude(name="secret")]}

        return plain(Recipe, "tags", base=Public)

    @pytest.fixture(autouse=True)
    def tags(self):
        self.recipe = Recipe.objects.create(title="Soup")
        self.hot, self.cold, _ = (
            self.recipe.tags.create(name=n).pk for n in ("hot", "cold", "secret")
        )

    @pytest.mark.parametrize("show", [lambda tag: tag.name, lambda tag: {"name": tag.name}])
    def test_a_row_that_was_shown_by_name_can_be_left_out(self, show):
        call(self.serializer(show), "patch", self.recipe, {"tags": [self.hot]})
        assert column(self.recipe.tags, "name") == ["hot", "secret"]

    def test_where_we_cannot_tell_which_rows_were_shown_we_say_so(self):
        serializer = self.serializer(lambda tag: tag.name.upper())
        response = call(serializer, "patch", self.recipe, {"tags": [self.hot]})
        assert codes(response.data) == {"tags": "invalid"}
        assert (
            call(serializer, "patch", self.recipe, {"tags": [self.hot, self.cold]}).status_code
            == 200
        )
        assert Tag.objects.filter(recipes=self.recipe).count() == 3


@pytest.mark.parametrize("options", [{"on_remove": "keep"}, {"patch": "merge"}], ids=str)
def test_rows_without_ids_are_not_doubled_in_a_list_that_merges(options):
    recipe = Recipe.objects.create(title="Soup")
    recipe.notes.create(text="Stir"), recipe.notes.create(text="Stir")
    notes = plain(Note, meta={"fields": ["text"]})(many=True)
    serializer = nested(Recipe, notes=notes, relations={"notes": Relation(**options)})
    save(
        serializer,
        {"notes": [*as_json(serializer(recipe).data)["notes"], {"text": "Taste"}]},
        recipe,
    )
    assert column(Note, "text") == ["Stir", "Stir", "Taste"]


def test_an_upload_is_not_read_to_recognise_its_row():
    class Sniffing(s.FileField):
        def to_internal_value(self, data):
            return super().to_internal_value(data if data.read(3) == b"PNG" else None)

    recipe = Recipe.objects.create(title="Soup")
    Photo.objects.create(recipe=recipe, caption="old")
    photos = plain(Photo, file=Sniffing(), meta={"fields": ["file"]})(many=True)
    data = {"photo_set[0][file]": SimpleUploadedFile("new.png", b"PNG...")}
    response = send(nested(Recipe, photo_set=photos), "patch", recipe, data, format="multipart")
    assert (response.status_code, Photo.objects.get().file.read()) == (200, b"PNG...")
