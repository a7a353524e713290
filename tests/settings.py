"""Settings for the test suite.

``DATABASE_URL`` chooses the database. ``TEST_DATABASE_NAME`` names the one that is created on a
server, so that several runs can share that server. The aliases "other" and "replica" are separate
databases of the same kind, created only when a selected test asks for them.
"""

import os
from pathlib import Path

import dj_database_url

from example_project.settings import SPECTACULAR_SETTINGS  # noqa: F401


def database(suffix=""):
    config = dj_database_url.parse(os.environ.get("DATABASE_URL") or "sqlite://:memory:")
    config["TEST"] = {"DEPENDENCIES": []}
    if "sqlite" not in config["ENGINE"]:
        name = os.environ.get("TEST_DATABASE_NAME") or f"test_{config['NAME']}"
        config["TEST"]["NAME"] = name + suffix
    if "mysql" in config["ENGINE"]:
        config["TEST"]["CHARSET"] = "utf8mb4"
    return config


DATABASES = {"default": database(), "other": database("_other"), "replica": database("_replica")}

# A folder of tests keeps the models that only it needs in a package named "app".
FOLDER_APPS = [
    f"tests.{init.parents[1].name}.app"
    for init in sorted(Path(__file__).parent.glob("*/app/__init__.py"))
]

INSTALLED_APPS = [
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "nested_crud",
    "example_project.library",
    "example_project.shop",
    "example_project.survey",
    "tests.testapp",
    *FOLDER_APPS,
]

# Apps without migrations get their tables first, so the two that the test app points at go
# without as well. The example's migrations still run.
MIGRATION_MODULES = {"auth": None, "contenttypes": None}

# MariaDB has neither conditional nor functional unique constraints; their tests skip there.
SILENCED_SYSTEM_CHECKS = ["models.W036", "models.W038", "models.W044"]

MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    },
]

STORAGES = {
    "default": {"BACKEND": "django.core.files.storage.InMemoryStorage"},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

REST_FRAMEWORK = {
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}

ALLOWED_HOSTS = ["127.0.0.1", "localhost"]
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
MEDIA_URL = "/media/"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
ROOT_URLCONF = "tests.urls"
SECRET_KEY = "only-for-tests"
STATIC_URL = "/static/"
TIME_ZONE = "UTC"
USE_TZ = True
