"""A write touches and returns only the rows that the project's managers reach."""

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db import connection
from django.db.models import signals
from rest_framework.exceptions import NotFound

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin
from tests.helpers import call, codes, many, nested, one, plain, receiving, refuse, reply, save
from tests.zoo.app.models import reach
from tests.zoo.app.models.base import Keeper
from tests.zoo.app.models.fields import Plain

pytestmark = pytest.mark.django_db

COLUMNS = {"shop": "", "ware": "shop_id integer,"}


def run(sql):
    with connection.cursor() as cursor:
        cursor.execute(sql)
        return cursor.description and [tuple(row) for row in cursor.fetchall()]


def names(tenant):
    query = "SELECT name FROM zoo_tenant_{} WHERE tenant = '{}' ORDER BY id"
    return [name for table in COLUMNS for (name,) in run(query.format(table, tenant))]


def service(model, **relations):
    return type("Service", (NestedServiceMixin,), {"model": model, "relations": relations})()


@pytest.fixture(scope="module")
def tenant_tables(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock():
        for table, more in COLUMNS.items():
            run(
                f"CREATE TABLE zoo_tenant_{table} (tenant varchar(9), id integer, "
                f"name varchar(50), {more} PRIMARY KEY (tenant, id))"
            )
    yield
    with django_db_blocker.unblock():
        for table in COLUMNS:
            run(f"DROP TABLE zoo_tenant_{table}")


@pytest.mark.not_on_path("own-models", "dry-run", reason="Django's save() ignores the tenant.")
@pytest.mark.usefixtures("tenant_tables")
class TestRepeatedKeys:
    @pytest.fixture(
        autouse=True,
        params=[reach.BY_BASE_MANAGER, reach.BY_DEFAULT_MANAGER],
        ids=["base manager", "default manager"],
    )
    def tenants(self, request, db):
        self.shop, self.ware = request.param
        for tenant in ("alpha", "ours", "theirs"):
            run(f"INSERT INTO zoo_tenant_shop VALUES ('{tenant}', 1, '{tenant}')")
            for key in (1, 2) if tenant == "ours" else (1, 2, 3):
                run(f"INSERT INTO zoo_tenant_ware VALUES ('{tenant}', {key}, '{tenant}', 1)")
        self.serializer = nested(self.shop, "name", wares=many(self.ware, "name"))
        yield
        assert (names("alpha"), names("theirs")) == (["alpha"] * 4, ["theirs"] * 4)

    @pytest.mark.parametrize("edited", [[1], [1, 2]])
    def test_edits(self, edited):
        wares = [{"id": key, "name": "new" if key in edited else "ours"} for key in (1, 2)]
        data = {"id": 1, "name": "new", "wares": wares}
        assert reply(self.serializer, data, self.shop.objects.get()) == data
        assert names("ours") == ["new", *(ware["name"] for ware in wares)]

    def test_a_key_that_only_others_have_is_free(self):
        save(self.serializer, {"wares": [2, {"id": 3, "name": "new"}]}, self.shop.objects.get())
        assert names("ours") == ["ours", "ours", "new"]

    def test_a_deletion_and_its_cascade(self):
        service(self.shop).delete(1)
        assert names("ours") == []

    def test_a_forward_key_is_read_and_edited(self):
        serializer, ware = nested(self.ware, shop=one(self.shop, "name")), self.ware.objects.first()
        assert call(serializer, "get", ware).data["shop"]["name"] == "ours"
        save(serializer, {"shop": {"id": 1, "name": "new"}}, ware)
        assert names("ours") == ["new", "ours", "ours"]

    def test_djangos_own_delete_may_not_take_the_others_along(self):
        with receiving(signals.post_delete, self.ware), pytest.raises(ImproperlyConfigured):
            save(self.serializer, {"wares": []}, self.shop.objects.get())
        assert names("ours") == ["ours"] * 3

    def test_nor_may_the_cascade_of_a_batch(self):
        with receiving(signals.post_delete, self.ware), pytest.raises(ImproperlyConfigured):
            service(self.shop).delete(1)
        assert names("ours") == ["ours"] * 3


class TestOwnGet:
    @pytest.fixture(autouse=True)
    def rows(self, db):
        self.ours, self.theirs = (reach.Guarded.objects.create(name=n).pk for n in ("o", "theirs"))

    @pytest.mark.parametrize("is_nested", [True, False])
    def test_it_refuses_as_in_drf(self, is_nested):
        data = {"host": self.theirs, "friends": [self.ours, self.theirs]}
        children = {"host": one(reach.Guarded), "friends": many(reach.Guarded)}
        ours = nested(reach.Visitor, **children) if is_nested else nested(reach.Visitor, *data)
        expected = refuse(plain(reach.Visitor, *data), data)
        errors = refuse(ours, data)
        assert errors.keys() == expected.keys()
        assert set(codes(errors).values()) == {"does_not_exist"}

    def test_it_guards_a_services_roots(self):
        with pytest.raises(NotFound):
            service(reach.Guarded).update(self.theirs, {"name": "taken"})


@pytest.mark.django_db(databases=["default", "other"])
class TestNoRouter:
    @pytest.fixture(autouse=True)
    def rows(self, db):
        for alias in ("default", "other"):
            self.keeper = Keeper.objects.using(alias).create(pk=1, name=alias)
            Plain.objects.using(alias).create(pk=1, name=alias, keeper=self.keeper, trace=alias)
        self.animal = Plain.objects.using("other").get()
        yield
        assert list(Plain.objects.values_list("name", "keeper__name")) == [("default", "default")]

    def stored(self):
        return list(Plain.objects.using("other").values_list("name", flat=True))

    def test_persist(self):
        self.animal.name = "new"
        service(Plain, notes=Relation()).persist(self.animal)
        assert self.stored() == ["new"]

    def test_many(self):
        save(nested(Plain, "name"), [{"id": 1, "name": "new"}], [self.animal], many=True)
        assert self.stored() == ["new"]

    def test_delete(self):
        service(Plain).delete(self.animal)
        assert self.stored() == []
