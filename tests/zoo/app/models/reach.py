"""Tables keyed on tenant and id. The tests make them, since Django knows only the id."""

from django.db import models

from tests.zoo.app.models.base import Named
from tests.zoo.app.models.managers import reading


def tenant_models(prefix, **meta):
    def model(name, **fields):
        options = {"managed": False, "db_table": f"zoo_tenant_{name.lower()}", **meta}
        namespace = {
            "__module__": __name__,
            "Meta": type("Meta", (Named.Meta,), options),
            "id": models.IntegerField(primary_key=True),
            "tenant": models.CharField(max_length=9, default="ours", editable=False),
            "objects": reading(lambda rows: rows.filter(tenant="ours")),
        }
        return type(prefix + name, (Named,), namespace | fields)

    shop = model("Shop")
    return shop, model("Ware", shop=models.ForeignKey(shop, models.CASCADE, related_name="wares"))


BY_BASE_MANAGER = tenant_models("Base", base_manager_name="objects")
BY_DEFAULT_MANAGER = tenant_models("Default")


class Guarding(models.QuerySet):
    def get(self, *args, **lookup):
        row = super().get(*args, **lookup)
        if row.name == "theirs":
            raise self.model.DoesNotExist
        return row


class Guarded(Named):
    objects = Guarding.as_manager()


class Visitor(Named):
    host = models.ForeignKey(Guarded, models.CASCADE, null=True, related_name="+")
    friends = models.ManyToManyField(Guarded, blank=True)
