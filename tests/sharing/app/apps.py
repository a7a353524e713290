from django.apps import AppConfig


class SharingConfig(AppConfig):
    name = "tests.sharing.app"
    label = "sharing"
