from django.apps import AppConfig


class GraphsConfig(AppConfig):
    name = "tests.graphs.app"
    label = "graphs"
