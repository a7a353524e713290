from django.apps import AppConfig


class EcosystemConfig(AppConfig):
    name = "tests.ecosystem.app"
    label = "ecosystem"
