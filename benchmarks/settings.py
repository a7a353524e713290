"""Settings for the benchmarks. `databases.isolated` chooses the database."""

import os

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
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "rest_framework",
    "nested_crud",
    "benchmarks.app",
]
MIGRATION_MODULES = {"auth": None, "contenttypes": None}

DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
SECRET_KEY = "only-for-benchmarks"
TIME_ZONE = "UTC"
USE_TZ = True
