from django.apps import apps

# These tests have settings and a tox environment of their own.
collect_ignore_glob = [] if apps.is_installed("tests.packages.pets") else ["test_*.py"]
