"""Extensions for drf-spectacular. Importing them registers them."""

from nested_crud.contrib.spectacular import serializers, views  # noqa: F401
