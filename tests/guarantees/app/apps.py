from django.apps import AppConfig


class GuaranteesConfig(AppConfig):
    name = "tests.guarantees.app"
    label = "guarantees"
