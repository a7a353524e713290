"""The test settings, with the app that ``THEME`` names: an admin theme, or a rich-text editor."""

import os

from tests.settings import *  # noqa: F403
from tests.settings import INSTALLED_APPS as _APPS

THEME = os.environ["THEME"]
INSTALLED_APPS = [THEME, *(app for app in _APPS if not app.startswith("tests.")), "tests.admin.app"]
ROOT_URLCONF = "tests.themes.urls"

JAZZMIN_SETTINGS = {"use_google_fonts_cdn": False}
JAZZMIN_UI_TWEAKS = {"default_theme_mode": "auto"}
