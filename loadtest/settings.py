from example_project.settings import *  # noqa: F403

DEBUG = False

# Without DEBUG, Django would only mail the traceback of a 500.
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"stderr": {"class": "logging.StreamHandler", "level": "ERROR"}},
    "loggers": {"django.request": {"handlers": ["stderr"]}},
}
