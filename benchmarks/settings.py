"""Settings for the benchmarks. `databases.isolated` chooses the database."""

import os
from importlib.util import find_spec

import dj_database_url

database = dj_database_url.parse(os.environ.get("BENCH_DATABASE_URL", "sqlite://:memory:"))
database["TEST"] = {"NAME": os.environ.get("BENCH_DATABASE_NAME")}
# Commits are timed, but do not wait for the disk: that is noise, and the same for everyone.
if "sqlite" in database["ENGINE"]:
    database["OPTIONS"] = {"init_command": "PRAGMA synchronous=OFF"}
else:
    database.setdefault("OPTIONS", {}).setdefault("options", "-c synchronous_commit=off")
DATABASES = {"default": database}

INSTALLED_APPS = [
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "rest_framework",
    "nested_crud",
    "benchmarks.app",
    *(["nested_admin"] if find_spec("nested_admin") else []),
]
MIGRATION_MODULES = {"admin": None, "auth": None, "contenttypes": None}

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
}
# The largest workload passes both default limits.
DATA_UPLOAD_MAX_MEMORY_SIZE = None
NESTED_CRUD = {"MAX_ROWS": 1_000_000}

# For the admin's page.
ALLOWED_HOSTS = ["testserver"]
MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]
ROOT_URLCONF = "benchmarks.admin_sites"
SESSION_ENGINE = "django.contrib.sessions.backends.signed_cookies"
STATIC_URL = "/static/"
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

DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
SECRET_KEY = "only-for-benchmarks"
TIME_ZONE = "UTC"
USE_TZ = True
