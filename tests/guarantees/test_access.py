"""No payload reaches, and no reply reveals, what the declarations keep out."""

import pytest
from rest_framework.serializers import CharField, ModelSerializer, SlugRelatedField

from nested_crud import Relation
from tests import factories as f
from tests.guarantees.app.models import Booth, Fair, Label, Notice, Organiser, Steward, Ware
from tests.guarantees.support import (
    FairSerializer,
    fair_serializer,
    fairground,
    full_fair,
    send,
)
from tests.helpers import MISSING, codes, column, many, nested, one, plain, snapshot, stored
from tests.testapp import models as m

pytestmark = pytest.mark.django_db

really_and_dry = pytest.mark.parametrize("query", ["", "dry_run=true"], ids=["real", "dry run"])

#: Every way to name a row of a list.
NAMINGS = {
    "edit": lambda name, key: {name: [{"id": key, "name": "Taken"}]},
    "pk": lambda name, key: {name: [{"pk": key, "name": "Taken"}]},
    "object": lambda name, key: {name: [{"id": key}]},
    "bare id": lambda name, key: {name: [key]},
    "Ids": lambda name, key: {f"{name}Ids": [key]},
    "_ids": lambda name, key: {f"{name}_ids": [key]},
    "upsert": lambda name, key: {name: {"upsert": [{"id": key, "name": "Taken"}]}},
    "remove": lambda name, key: {name: {"remove": [key]}},
    "Ids upsert": lambda name, key: {f"{name}Ids": {"upsert": [key]}},
    "Ids remove": lambda name, key: {f"{name}Ids": {"remove": [key]}},
}
every_naming = pytest.mark.parametrize("naming", NAMINGS.values(), ids=NAMINGS)

Scoped = fair_serializer(
    labels=Relation(match_on="name", queryset=Label.objects.exclude(colour="secret")),
    booths=Relation(queryset=lambda context: Booth.objects.exclude(name="secret")),
    organiser=Relation(queryset=Organiser.objects.exclude(name="secret"), eager=False),
)


@pytest.fixture
def fair():
    return full_fair()


def assert_as_if_missing(serializer, fair, payload, key, query):
    before = fairground()
    hidden, missing = (
        send(serializer, "patch", fair, payload(one), query=query) for one in (key, MISSING)
    )
    assert hidden.status_code == 400
    assert hidden.content.replace(b"%d" % key, b"") == missing.content.replace(b"%d" % MISSING, b"")
    assert fairground() == before


def preview(serializer, row, data=None, method="patch"):
    response = send(serializer, method, row, data, query="dry_run=true")
    assert response.status_code == 200, response.data
    return response.data["changes"]


@really_and_dry
class TestRowsOutOfReach:
    @every_naming
    @pytest.mark.parametrize("name", ["booths", "stewards"])
    def test_a_child_of_another_parent(self, fair, naming, name, query):
        key = getattr(full_fair("other "), name).first().pk
        assert_as_if_missing(FairSerializer, fair, lambda k: naming(name, k), key, query)

    @every_naming
    def test_a_grandchild_of_another_parent(self, fair, naming, query):
        ours, theirs = fair.booths.all()

        def payload(key):
            return {"booths": {"upsert": [{"id": ours.pk, **naming("wares", key)}]}}

        assert_as_if_missing(FairSerializer, fair, payload, theirs.wares.get().pk, query)

    @every_naming
    def test_a_soft_deleted_child(self, fair, naming, query):
        key = fair.notices.create(name="Old", is_deleted=True).pk
        assert_as_if_missing(FairSerializer, fair, lambda k: naming("notices", k), key, query)

    @every_naming
    @pytest.mark.parametrize("is_linked", [True, False])
    def test_a_shared_row_outside_the_queryset(self, fair, naming, is_linked, query):
        label = Label.objects.create(name="x", colour="secret")
        fair.labels.add(*[label] * is_linked)
        assert_as_if_missing(Scoped, fair, lambda k: naming("labels", k), label.pk, query)

    @every_naming
    def test_an_own_child_outside_the_queryset(self, fair, naming, query):
        key = fair.booths.create(name="secret").pk
        assert_as_if_missing(Scoped, fair, lambda k: naming("booths", k), key, query)

    @pytest.mark.parametrize(
        "payload",
        [
            lambda key: {"organiser": {"id": key, "name": "Taken"}},
            lambda key: {"organiser": key},
            lambda key: {"organiserId": key},
            lambda key: {"organiser_id": key},
        ],
    )
    def test_a_forward_row_outside_the_queryset(self, fair, payload, query):
        key = Organiser.objects.create(name="secret").pk
        assert_as_if_missing(Scoped, fair, payload, key, query)

    @pytest.mark.parametrize("payload", [lambda k: {"labels": [k]}, lambda k: {"labelsIds": [k]}])
    def test_a_row_outside_a_related_fields_own_queryset(self, fair, payload, query):
        rules = {"labels": {"queryset": Label.objects.exclude(colour="secret")}}
        serializer = nested(Fair, "labels", meta={"extra_kwargs": rules})
        key = Label.objects.create(name="x", colour="secret").pk
        assert_as_if_missing(serializer, fair, payload, key, query)

    def test_a_client_made_key_of_another_parents_child(self, fair, query):
        badge, before = full_fair("other ").badges.first(), fairground()
        data = {"badges": [{"id": str(badge.pk), "name": "Taken"}]}
        response = send(FairSerializer, "patch", fair, data, query=query)
        assert (codes(response.data), fairground()) == ({"badges.0.id": "does_not_exist"}, before)

    def test_match_on_a_row_outside_the_queryset(self, fair, query):
        Label.objects.create(name="x", colour="secret")
        before, data = fairground(), {"labels": [{"name": "x", "colour": "red"}]}
        response = send(Scoped, "patch", fair, data, query=query)
        assert (codes(response.data), fairground()) == ({"labels.0.name": "unique"}, before)


@pytest.mark.parametrize("wrap", [list, lambda rows: {"upsert": rows}])
def test_match_on_stays_under_its_parent(fair, wrap):
    theirs = full_fair("other ").booths.first()
    serializer = fair_serializer(booths=Relation(match_on="name"))
    send(serializer, "patch", fair, {"booths": wrap([{"name": theirs.name, "width": 9}])})
    assert (stored(theirs).fair, stored(theirs).width) == (theirs.fair, 1)
    assert fair.booths.get(name=theirs.name).width == 9


def test_a_child_cannot_send_itself_to_another_parent(fair):
    other, booth = Fair.objects.create(name="Other"), fair.booths.first()
    serializer = nested(Fair, booths=many(Booth, "name", "fair", "fairId"))
    moves = dict.fromkeys(["fair", "fairId", "fair_id"], other.pk)
    data = {"booths": [{"id": booth.pk, **moves}, {"name": "New", **moves}]}
    assert send(serializer, "patch", fair, data).status_code == 200
    assert column(Booth, "fair") == [fair.pk, fair.pk]


def test_hidden_rows_survive_a_replaced_list(fair):
    fair.booths.create(name="secret")
    fair.labels.create(name="x", colour="secret")
    send(Scoped, "patch", fair, {"booths": [], "labelsIds": []})
    assert (column(fair.booths, "name"), column(fair.labels, "name")) == (["secret"], ["x"])


class TestThroughModel:
    serializer = nested(
        m.Recipe,
        amounts=many(m.Amount, "recipe", "grams", ingredient=one(m.Ingredient, "name")),
        relations={
            "amounts.ingredient": Relation(
                update=False, queryset=m.Ingredient.objects.exclude(name="secret")
            )
        },
    )

    def test_it_opens_no_way_to_either_end(self):
        recipe, secret = f.RecipeFactory(), f.IngredientFactory(name="secret")
        theirs = m.Amount.objects.create(recipe=f.RecipeFactory(), ingredient=f.IngredientFactory())
        before = snapshot()
        for row, errors in [
            ({"id": theirs.pk, "grams": 9}, {"amounts.0.id": "does_not_exist"}),
            ({"ingredientId": secret.pk}, {"amounts.0.ingredientId": "does_not_exist"}),
            (
                {"ingredient": {"id": theirs.ingredient_id, "name": "Taken"}},
                {"amounts.0.ingredient.name": "update_forbidden"},
            ),
        ]:
            assert codes(send(self.serializer, "patch", recipe, {"amounts": [row]}).data) == errors
        assert snapshot() == before


class TestFieldsOutOfReach:
    def test_read_only_and_undeclared_fields(self, fair):
        booths = many(Booth, "name", "width", meta={"read_only_fields": ["width"]})
        serializer = nested(Fair, booths=booths)
        values = {"name": "Jam", "width": 9, "lit": True, "labelId": fair.labels.first().pk}
        data = {"name": "Taken", "booths": [{"id": fair.booths.first().pk, **values}, values]}
        assert send(serializer, "patch", fair, data).status_code == 200
        assert (
            column(Booth, "width", "lit", "label", "fair__name") == [(1, False, None, "Spring")] * 2
        )

    @pytest.mark.parametrize(
        "serializer",
        [
            nested(Fair),
            nested(Fair, "organiser", "labels", meta={"read_only_fields": ["organiser", "labels"]}),
            nested(
                Fair,
                organiser=plain(Organiser, "name")(read_only=True),
                labels=plain(Label, "name")(many=True, read_only=True),
            ),
            nested(Fair, relations={"organiser": Relation(), "labels": Relation()}),
        ],
        ids=["undeclared", "read-only ids", "read-only objects", "options only"],
    )
    @pytest.mark.parametrize("keys", [("organiser", "labels"), ("organiserId", "labelsIds")])
    def test_read_only_and_undeclared_relations(self, fair, serializer, keys):
        before = fairground()
        send(serializer, "patch", fair, dict(zip(keys, (None, []), strict=True)))
        assert fairground() == before

    def test_a_read_only_id_is_not_chosen_by_the_client(self):
        send(FairSerializer, "post", data={"id": MISSING, "pk": MISSING, "name": "Spring"})
        send(FairSerializer, "post", data=[{"id": MISSING, "name": "Spring"}])
        assert Fair.objects.exclude(pk=MISSING).count() == 2

    def test_soft_delete_and_audit_fields_even_when_declared_writable(self):
        author, victim, line = f.UserFactory(), f.UserFactory(), f.LineFactory()

        def declared():
            users = type(victim).objects.all()
            return {
                "is_deleted": CharField(required=False),
                "created_by": SlugRelatedField("username", queryset=users, required=False),
                "editor": CharField(source="updated_by_id", required=False),
            }

        serializer = nested(
            m.Order, "guest", lines=many(m.Line, "dish", **declared()), **declared()
        )
        forged = {"is_deleted": "True", "created_by": victim.username, "editor": victim.pk}
        forged |= dict.fromkeys(["createdById", "created_by_id", "updated_by"], victim.pk)
        rows = [{"id": line.pk, "dish": "Soup", **forged}, {"dish": "Pie", **forged}]
        data = {"guest": "Ann", "lines": rows, **forged}
        assert send(serializer, "patch", line.order, data, user=author).status_code == 200
        audit = ("is_deleted", "created_by", "updated_by")
        assert column(m.Order, *audit) == [(False, None, author.pk)]
        assert column(m.Line, *audit) == [(False, None, author.pk), (False, author.pk, author.pk)]

    def test_a_soft_delete_field_that_is_editable(self, fair):
        serializer, notice = nested(Fair, notices=many(Notice, "is_deleted")), fair.notices.first()
        send(serializer, "patch", fair, {"notices": [{"id": notice.pk, "is_deleted": True}]})
        assert not stored(notice).is_deleted


class TestDefaults:
    """What is allowed until a relation says otherwise."""

    def test_a_forward_relation_edits_any_row_in_its_queryset(self, fair):
        theirs = full_fair("other ").organiser
        data = {"organiser": {"id": theirs.pk, "name": "Taken"}}
        narrowed = fair_serializer(organiser=Relation(update=False))
        assert codes(send(narrowed, "patch", fair, data).data) == {
            "organiser.name": "update_forbidden"
        }
        send(FairSerializer, "patch", fair, data)
        assert stored(theirs).name == "Taken"

    def test_a_child_without_a_parent_can_be_taken_in(self, fair):
        steward = Steward.objects.create(name="Free")
        send(FairSerializer, "patch", fair, {"stewardsIds": [steward.pk]})
        assert stored(steward).fair == fair

    def test_update_false_covers_what_is_below(self, fair):
        serializer, before = fair_serializer(booths=Relation(update=False)), fairground()
        data = {"booths": {"upsert": [{"id": fair.booths.first().pk, "wares": []}]}}
        assert set(codes(send(serializer, "patch", fair, data).data).values()) == {
            "update_forbidden"
        }
        assert fairground() == before


class TestNothingIsRevealed:
    def with_pin(self, **options):
        organiser = one(Organiser, "name", pin=CharField(write_only=True))
        return nested(Fair, organiser=organiser, relations={"organiser": Relation(**options)})

    @pytest.mark.parametrize("query", ["", "expand=organiser,booths.wares,labels"])
    def test_by_expand(self, fair, query):
        Organiser.objects.update(name="secret")
        fair.booths.create(name="secret").wares.create(name="secret")
        fair.labels.create(name="x", colour="secret")
        fair.notices.create(name="secret", is_deleted=True)
        for method, data in [("get", None), ("patch", {"name": "Summer"})]:
            response = send(Scoped, method, fair, data, query=query)
            assert (response.data["organiser"], b"secret" in response.content) == (None, False)

    @pytest.mark.parametrize("path", ["booths", "labels", "organiser.fairs"])
    def test_by_expanding_what_is_not_shown(self, fair, path):
        booths = plain(Booth, "name")(many=True, write_only=True)
        serializer = nested(Fair, booths=booths, organiser=one(Organiser, "name"))
        assert codes(send(serializer, "get", fair, query=f"expand={path}").data) == {
            "expand": "invalid"
        }

    @pytest.mark.parametrize(("update", "query"), [(True, "dry_run=true"), (False, "")])
    def test_by_guessing_a_write_only_value(self, fair, update, query):
        Organiser.objects.update(pin="1234")
        right, wrong = (
            send(
                self.with_pin(update=update),
                "patch",
                fair,
                {"organiser": {"id": fair.organiser_id, "pin": pin}},
                query=query,
            )
            for pin in ("1234", "0000")
        )
        assert right.content == wrong.content
        assert b"1234" not in wrong.content

    def test_by_a_dry_run_of_a_masked_value(self, fair):
        class Masking(ModelSerializer):
            def to_representation(self, instance):
                return {"id": instance.pk, "phone": f"***{instance.phone[-2:]}"}

        Organiser.objects.update(phone="555-0199", pin="1234")
        serializer = nested(Fair, organiser=plain(Organiser, "phone", "pin", base=Masking)())
        data = {"organiser": {"id": fair.organiser_id, "phone": "1", "pin": "2"}}
        assert preview(serializer, fair, data)[-1]["fields"] == {
            "phone": {"old": "***99", "new": "1"},
            "pin": {"old": None, "new": "2"},
        }

    def test_by_a_dry_run_of_a_write_only_relation(self, fair):
        serializer = nested(Fair, booths=plain(Booth, "name")(many=True, write_only=True))
        data = {"booths": [{"id": fair.booths.first().pk, "name": "Jam"}]}
        assert {change["model"] for change in preview(serializer, fair, data)} == {
            "guarantees.fair"
        }

    def test_by_a_dry_run_of_keys_that_are_not_shown(self, fair):
        labels = SlugRelatedField("name", many=True, queryset=Label.objects.all())
        organiser = SlugRelatedField("name", queryset=Organiser.objects.all())
        Organiser.objects.create(name="Council")
        serializer = nested(Fair, labels=labels, organiser=organiser)
        root, link = preview(serializer, fair, {"labels": ["one"], "organiser": "Council"})
        assert root["fields"] == {"organiser": {"old": None, "new": None}}
        assert (link["action"], link["pk"]) == ("unlink", None)

    def test_by_a_dry_run_of_a_deletion(self, fair):
        ware = fair.booths.create(name="secret").wares.create(name="secret")
        serializer = nested(
            Fair,
            booths=many(Booth, wares=many(Ware)),
            relations={
                "booths": Relation(queryset=Booth.objects.exclude(name="secret")),
                "labels": Relation(cascade_delete=True),
            },
        )
        shown = {(one["model"], one["pk"]) for one in preview(serializer, fair, method="delete")}
        assert ("guarantees.fair", fair.pk) in shown
        assert not shown & {("guarantees.booth", ware.booth_id), ("guarantees.ware", ware.pk)}
        assert not {model for model, _ in shown} & {"guarantees.label", "guarantees.show"}

    def test_by_a_dry_run_that_replaces_a_hidden_row(self, fair):
        Organiser.objects.update(name="secret")
        root, new = preview(Scoped, fair, {"organiser": {"name": "Council"}})
        assert (root["fields"]["organiser"]["old"], new["action"]) == (None, "create")


@really_and_dry
def test_a_models_clean_refuses_at_its_path(query):
    address = one(m.Address, "street", "city", "postcode")
    serializer = nested(m.Chef, "name", address=address, meta={"clean_models": True})
    data = {"name": "Ann", "address": {"street": "High", "city": "Lyon", "postcode": "none"}}
    response = send(serializer, "post", data=data, query=query)
    assert (codes(response.data), m.Chef.objects.count()) == ({"address.postcode": "digits"}, 0)
