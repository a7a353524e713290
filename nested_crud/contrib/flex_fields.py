"""drf-flex-fields has an ``?expand=`` too. That package is known here by its name alone."""


def expands_by_itself(serializer: object) -> bool:
    return any(cls.__module__.startswith("rest_flex_fields.") for cls in type(serializer).__mro__)
