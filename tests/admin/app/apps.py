from django.apps import AppConfig


class SchoolConfig(AppConfig):
    name = "tests.admin.app"
    label = "school"
