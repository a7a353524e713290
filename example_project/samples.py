"""Rows of the sample data, which ``seed`` adds."""

from typing import Any, TypeVar

from example_project.library.models import Tag
from example_project.models import SampleModel

M = TypeVar("M", bound=SampleModel)


def sample(model: type[M], key: str, *, tags: tuple[str, ...] = (), **values: Any) -> M:
    """Create a row once. Its id comes from ``key``, so it is found again however it was edited."""
    known_by = {model.sample_field: model.sample_id(key)}
    row, created = model.objects.get_or_create(**known_by, defaults=values)
    if created and tags:
        row.tags.set(map(tag, tags))
    return row


def tag(name: str) -> Tag:
    return Tag.objects.filter(name=name).first() or sample(Tag, name, name=name)
