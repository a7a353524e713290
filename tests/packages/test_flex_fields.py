"""drf-flex-fields reads ``?expand=`` too."""

import pytest
from django.contrib.auth.models import Group, Permission
from django.contrib.contenttypes.models import ContentType
from rest_flex_fields.serializers import FlexFieldsSerializerMixin

from nested_crud import Relation
from tests.helpers import call, many, nested, plain

pytestmark = pytest.mark.django_db

LAZY = {"group_set": Relation(eager=False)}


class PermissionSerializer(
    FlexFieldsSerializerMixin,
    nested(Permission, "content_type", group_set=many(Group, "name"), relations=LAZY),
):
    expandable_fields = {"content_type": plain(ContentType, "model")}


@pytest.mark.parametrize("method", ["get", "patch"])
def test_each_expands_its_own_names(method):
    permission = Permission.objects.get(codename="add_group")
    permission.group_set.create(name="Staff")
    data = call(
        PermissionSerializer, method, permission, query="expand=content_type,group_set"
    ).data
    assert (data["content_type"]["model"], data["group_set"][0]["name"]) == ("group", "Staff")
