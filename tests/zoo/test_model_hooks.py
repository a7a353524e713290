"""Rows that a receiver makes, and methods that are patched in while the site runs."""

import pytest
from rest_framework.serializers import ModelSerializer

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.helpers import (
    column,
    many,
    nested,
    one,
    plain,
    refuse,
    reply,
    save,
)
from tests.zoo.app.models import fields, methods
from tests.zoo.app.models.base import Keeper
from tests.zoo.doors import through_admin
from tests.zoo.scenes import Row

pytestmark = pytest.mark.django_db


@pytest.fixture
def keeper():
    return Keeper.objects.create(name="keeper")


class TestProfileMadeByAReceiver:
    serializer = nested(methods.Member, "name", profile=one(methods.Profile, "name"))

    @pytest.mark.parametrize("count", [1, 3])
    def test_it_is_edited(self, count):
        data = [{"name": "m", "profile": {"name": f"p{n}"}} for n in range(count)]
        shown = reply(self.serializer, data, many=True)
        assert [member["profile"]["name"] for member in shown] == [f"p{n}" for n in range(count)]
        assert column(methods.Profile, "plan") == ["trial"] * count

    def test_so_is_a_row_under_it(self):
        profile = one(methods.Profile, preferences=one(methods.Preferences, "name"))
        save(nested(methods.Member, profile=profile), {"profile": {"preferences": {"name": "x"}}})
        assert column(methods.Preferences, "name") == ["x"]

    @pytest.mark.not_on_path("own-serializers", reason="It needs a serializer with no create().")
    def test_its_serializers_own_update_is_never_skipped(self):
        class Shouting(ModelSerializer):
            def update(self, instance, values):
                return super().update(instance, {**values, "name": values["name"].upper()})

        below = one(methods.Preferences, "name")
        profile = plain(methods.Profile, "name", base=Shouting, preferences=below)
        serializer = nested(methods.Member, profile=profile())
        save(serializer, {"profile": {"name": "p"}})
        assert column(methods.Profile, "name", "plan") == [("P", "trial")]
        data = {"profile": {"name": "q", "preferences": {"name": "x"}}}
        assert "profile" in refuse(serializer, data)
        assert column(methods.Profile, "name") == ["P"]

    def test_by_persist(self):
        class Members(NestedServiceMixin):
            model, relations = methods.Member, {"profile": Relation()}

        member = methods.Member(name="m")
        profile = methods.Profile(name="p", member=member)
        Members().persist(member)
        assert column(methods.Profile, "pk", "name", "plan") == [(profile.pk, "p", "trial")]

    def test_in_the_admin(self, admin_client, monkeypatch):
        monkeypatch.setattr(methods.Profile, "order_field", None, raising=False)
        rows = [Row(methods.Profile, name="p")]
        root = Row(methods.Member, None, "m", relation="profile", child_model=methods.Profile)
        root.rows = rows
        through_admin([root], admin_client)
        assert column(methods.Profile, "name", "plan") == [("p", "trial")]


def test_a_save_that_is_patched_in_after_the_first_write_runs(keeper, monkeypatch):
    serializer = nested(Keeper, plain_set=many(fields.Plain, "name"))
    save(serializer, {"plain_set": [{"name": "a"}]}, keeper)
    monkeypatch.setattr(fields.Plain, "save", methods.patched_save)
    save(serializer, {"plain_set": [{"name": "b"}]}, keeper)
    assert column(fields.Plain, "trace") == ["B"]
