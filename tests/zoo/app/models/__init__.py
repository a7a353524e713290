from . import base, deletion, fields, links, managers, methods, options, reach, values  # noqa: F401
