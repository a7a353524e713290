"""The test settings, with the packages that add fields, managers and base models."""

from tests.settings import *  # noqa: F403
from tests.settings import INSTALLED_APPS as _APPS

INSTALLED_APPS = [
    "modeltranslation",
    *(app for app in _APPS if not app.startswith(("tests.", "example_project."))),
    "auditlog",
    "djmoney",
    "reversion",
    "taggit",
    "tests.admin.app",
    "tests.zoo.app",
    "tests.packages.pets",
    "django_cleanup.apps.CleanupSelectedConfig",
]

MIGRATION_MODULES = dict.fromkeys(
    ["auth", "contenttypes", "admin", "auditlog", "reversion", "taggit"]
)
ROOT_URLCONF = __name__
urlpatterns = []

LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English"), ("de", "German")]
HASHID_FIELD_SALT = SALT_KEY = "only-for-tests"
