from django.apps import AppConfig


class ClientsConfig(AppConfig):
    name = "tests.clients.app"
    label = "clients"
