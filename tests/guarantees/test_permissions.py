"""Each change of a plan is authorised, and one refusal stops them all."""

import pytest
from django.contrib.auth.models import Permission
from rest_framework.permissions import BasePermission, IsAdminUser, IsAuthenticated

from nested_crud.permissions import NestedModelPermissions
from tests.factories import UserFactory
from tests.guarantees.app.models import Booth, Fair, Label, Steward, Ware
from tests.guarantees.support import FairSerializer, fairground, full_fair, named, send
from tests.helpers import column, many, nested

pytestmark = pytest.mark.django_db


def user_with(*codenames, **attributes):
    user = UserFactory(**attributes)
    user.user_permissions.set(
        Permission.objects.filter(content_type__app_label="guarantees", codename__in=codenames)
    )
    return user


def status(fair, data, user, *, method="patch", rule=NestedModelPermissions, query=""):
    view = {"permission_classes": [rule]}
    return send(FairSerializer, method, fair, data, user=user, view=view, query=query).status_code


def first(rows):
    return rows.first().pk


CHANGES = {
    "create": (lambda f: {"booths": {"upsert": named("Jam")}}, ["add_booth"]),
    "create shared": (lambda f: {"labels": named("new")}, ["add_label"]),
    "edit forward": (
        lambda f: {"organiser": {"id": f.organiser_id, "name": "x"}},
        ["change_organiser"],
    ),
    "edit by match_on": (
        lambda f: {"labels": [{"name": "one", "colour": "x"}]},
        ["change_label"],
    ),
    "below a stored row": (
        lambda f: {"booths": {"upsert": [{"id": first(f.booths), "wares": named("x")}]}},
        ["add_ware", "delete_ware"],
    ),
    "delete with cascade": (lambda f: {"boothsIds": []}, ["delete_booth", "delete_ware"]),
    "soft delete": (lambda f: {"notices": []}, ["delete_notice"]),
    "unlink a child": (lambda f: {"stewards": []}, ["change_steward"]),
    "link a child": (
        lambda f: {"stewardsIds": {"upsert": [Steward.objects.create().pk]}},
        ["change_steward"],
    ),
    "link and unlink shared": (lambda f: {"labelsIds": [Label.objects.create(name="x").pk]}, []),
    "unlink forward": (lambda f: {"organiserId": None}, []),
}


@pytest.mark.parametrize("query", ["", "dry_run=true"], ids=["real", "dry run"])
@pytest.mark.parametrize(("payload", "needed"), CHANGES.values(), ids=CHANGES)
def test_a_change_needs_exactly_its_permissions(payload, needed, query):
    fair = full_fair()
    data, before, needed = payload(fair), fairground(), {"change_fair", *needed}
    for lacking in needed:
        assert status(fair, data, user_with(*needed - {lacking}), query=query) == 403
    assert fairground() == before
    assert status(fair, data, user_with(*needed), query=query) == 200


def test_rows_sent_back_unchanged_need_none():
    fair = full_fair()
    data = send(FairSerializer, "get", fair).data
    booths = [{"id": booth["id"], "name": booth["name"]} for booth in data["booths"]]
    data = {"name": "Summer", "booths": booths, "labels": data["labels"]}
    assert status(fair, data, user_with("change_fair")) == 200


def test_a_deletion_needs_them_for_its_cascade():
    fair = Fair.objects.create(name="Spring")
    fair.booths.create(name="Jam")
    assert status(fair, None, user_with("delete_fair"), method="delete") == 403
    assert status(fair, None, user_with("delete_fair", "delete_booth"), method="delete") == 204


def test_a_list_of_roots_is_judged_too():
    data = [{"name": "Spring"}, {"name": "Summer", "booths": named("Jam")}]
    assert status(None, data, user_with("add_fair"), method="post") == 403
    assert not Fair.objects.exists()


def test_rows_that_a_child_serializer_writes_itself_are_judged_too():
    class Own(nested(Booth, "name", wares=many(Ware, "name"))):
        def create(self, validated_data):
            return super().create(validated_data)

    data = {"name": "Spring", "booths": [{"name": "Jam", "wares": named("Plum")}]}
    response = send(
        nested(Fair, "name", booths=Own(many=True)),
        "post",
        data=data,
        user=user_with("add_fair", "add_booth"),
        view={"permission_classes": [NestedModelPermissions]},
    )
    assert (response.status_code, Fair.objects.count()) == (403, 0)
    assert "booths.0.wares.0" in response.data["detail"]


class IsOwner(BasePermission):
    def has_object_permission(self, request, view, fair):
        return fair.name == request.user.first_name


@pytest.mark.parametrize(
    ("rule", "attributes", "expected"),
    [
        (IsAuthenticated & NestedModelPermissions, {}, 403),
        (IsAdminUser | NestedModelPermissions, {}, 403),
        (IsAdminUser | NestedModelPermissions, {"is_staff": True}, 200),
        (IsOwner | NestedModelPermissions, {}, 403),
        (IsOwner | NestedModelPermissions, {"first_name": "Spring"}, 200),
    ],
)
def test_combined_permission_classes(rule, attributes, expected):
    fair, user = Fair.objects.create(name="Spring"), user_with("change_fair", **attributes)
    assert status(fair, {"booths": named("Jam")}, user, rule=rule) == expected


def test_the_hook_sees_each_change_with_its_stored_row():
    def has_nested_permission(self, change):
        return not (change.action == "delete" and change.instance.name == "one")

    fair, view = full_fair(), {"has_nested_permission": has_nested_permission}
    one, two = column(fair.booths, "pk")
    assert send(FairSerializer, "patch", fair, {"boothsIds": [two]}, view=view).status_code == 403
    assert send(FairSerializer, "patch", fair, {"boothsIds": [one]}, view=view).status_code == 200
    assert column(Booth, "pk") == [one]
