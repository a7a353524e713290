from django.apps import AppConfig


class VerdictsConfig(AppConfig):
    name = "tests.verdicts.app"
    label = "verdicts"
