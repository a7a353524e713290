from django.apps import AppConfig


class ZooConfig(AppConfig):
    name = "tests.zoo.app"
    label = "zoo"
