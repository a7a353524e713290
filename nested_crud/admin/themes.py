"""Find the styles, scripts and templates that fit the rows into the site's theme."""

from collections.abc import Callable
from typing import Any

from django.apps import apps
from django.forms import Media
from django.template.loader import select_template

#: The files that each theme needs, in ``nested_crud/contrib/``.
_THEMES = {
    "unfold": Media(css={"all": ["nested_crud/admin.css", "nested_crud/contrib/unfold.css"]}),
    "jazzmin": Media(css={"all": ["nested_crud/admin.css", "nested_crud/contrib/jazzmin.css"]}),
    "grappelli": Media(
        css={"all": ["nested_crud/admin.css", "nested_crud/contrib/grappelli.css"]},
        js=["nested_crud/contrib/grappelli.js"],
    ),
    "django.contrib.admin": Media(css={"all": ["nested_crud/admin.css"]}),
}


def _theme() -> str:
    """The first in ``INSTALLED_APPS``, since its templates are the ones that Django finds."""
    names = (app.name for app in apps.get_app_configs() if app.name in _THEMES)
    return next(names, "django.contrib.admin")


def theme_media() -> Media:
    return _THEMES[_theme()]


def themed_template(name: str) -> Callable[[dict[str, Any]], str]:
    """The function that renders it."""
    folders = (f"contrib/{_theme()}", "admin")
    return select_template([f"nested_crud/{folder}/{name}.html" for folder in folders]).render
