from django.apps import AppConfig


class CombinedConfig(AppConfig):
    name = "tests.combined.app"
    label = "combined"
