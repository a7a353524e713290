from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class NestedCrudConfig(AppConfig):
    name = "nested_crud"
    verbose_name = _("Nested CRUD")
