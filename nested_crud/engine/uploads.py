"""Files reach their storage outside the transaction, so a failed attempt takes them out again."""

import logging
import os
from collections.abc import Iterable, Iterator
from typing import Any

from django.core.files import File
from django.db.models import FileField, Model

from nested_crud.engine.schema.columns import Field, ModelClass, cache
from nested_crud.engine.schema.values import is_upload

logger = logging.getLogger("nested_crud")


@cache
def file_fields(model: ModelClass) -> tuple[Field, ...]:
    return tuple(field for field in model._meta.concrete_fields if isinstance(field, FileField))


class Uploads:
    """The uploads of one attempt."""

    def __init__(self) -> None:
        #: Each field's file, with its name and content from before it was stored.
        self._watched: list[tuple[Any, str, Any]] = []
        self._seen: set[int] = set()
        #: The data that the project's code gets. It may read the uploads in it.
        self.inputs: list[object] = []
        #: False once an upload may be used up, as when the project's own code has stored it.
        self.can_repeat = True

    def watch(self, instance: Model) -> None:
        """Call this just before the instance is saved."""
        for field in file_fields(type(instance)):
            file = getattr(instance, field.attname) if field.attname in vars(instance) else None
            if file and not file._committed:
                self._seen.add(id(file.file))
                if _is_moved(file.file):
                    file.file = File(file.file.file, file.name)  # It is still open.
                self._watched.append((file, file.name, file.file))

    def note_handed_over(self, values: Iterable[object]) -> None:
        """Own code has saved a row. A file that it stored by itself would be stored twice."""
        self.can_repeat &= all(id(one) in self._seen for one in values if is_upload(one))

    def discard(self) -> None:
        for file, name, content in self._watched:
            if file._committed and not _delete(file.storage, file.name):
                self.can_repeat &= not _is_moved(content)  # It would be copied onto itself.
            file.name, file.file, file._committed = name, content, False
        for content in _uploads_in([self.inputs, [content for _, _, content in self._watched]]):
            try:
                content.seek(0)
            except (AttributeError, OSError, ValueError):  # It is closed, or a mere stream.
                self.can_repeat = False


def _uploads_in(data: object) -> Iterator[Any]:
    level, seen = [data], set()
    for value in level:
        if id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, File):
            yield from [value] if is_upload(value) else []
        elif isinstance(value, dict | list | tuple):
            level += dict.values(value) if isinstance(value, dict) else value


def _is_moved(content: Any) -> bool:
    """Whether a storage has taken a large upload's temporary file."""
    path = getattr(content, "temporary_file_path", None)
    return path is not None and not os.path.exists(path())


def _delete(storage: Any, name: str) -> bool:
    try:
        # A storage that would give this name again may have given it before, to another row.
        if storage.get_available_name(name) != name:
            storage.delete(name)
            return True
    except Exception:
        logger.warning("Could not delete %s after a failed write.", name, exc_info=True)
    return False
