from tests.zoo.app.models import base, deletion, fields, links, managers, methods, options  # noqa: F401
