"""Run Django's own admin tests with NestedModelAdmin in place of ModelAdmin.

``python -m tests.upstream.django_admin`` runs all of them. Arguments go to Django's
``runtests.py`` in place of the list of suites.
"""

import importlib
import runpy
import sys

from django.contrib import admin
from django.test import modify_settings
from django.test.runner import DiscoverRunner

from nested_crud.admin import NestedModelAdmin
from tests.upstream.sources import unpacked

SUITES = ["admin_views", "admin_inlines", "generic_inline_admin"]


class Runner(DiscoverRunner):
    """``runtests.py`` chooses the installed apps itself, so ours is added afterwards."""

    def run_tests(self, *args, **kwargs):
        assert all(isinstance(one, NestedModelAdmin) for one in admin.site._registry.values())
        with modify_settings(INSTALLED_APPS={"append": "nested_crud"}):
            return super().run_tests(*args, **kwargs)


def main(arguments):
    folder = unpacked("django") / "tests"
    sys.path.insert(0, str(folder))
    # The second is the class that a model gets when it is registered without one.
    admin.ModelAdmin = admin.sites.ModelAdmin = NestedModelAdmin
    importlib.import_module("test_sqlite").TEST_RUNNER = f"{__spec__.name}.Runner"
    script = str(folder / "runtests.py")
    sys.argv = [script, "--settings=test_sqlite", "--parallel=1", *(arguments or SUITES)]
    runpy.run_path(script, run_name="__main__")


if __name__ == "__main__":
    main(sys.argv[1:])
