from importlib import import_module
from importlib.util import find_spec

from django.apps import AppConfig
from django.core.checks import Tags, register
from django.utils.translation import gettext_lazy as _


class NestedCrudConfig(AppConfig):
    name = "nested_crud"
    verbose_name = _("Nested CRUD")

    def ready(self) -> None:
        from nested_crud import checks

        register(checks.check_settings, self.label)
        register(checks.check_routes, self.label, Tags.urls)
        register(checks.check_services, self.label)
        register(checks.check_deployment, self.label, Tags.security, deploy=True)
        if find_spec("drf_spectacular"):
            import_module("nested_crud.contrib.spectacular")
