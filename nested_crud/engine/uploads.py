"""Files reach their storage outside the transaction, so a failed attempt takes them out again."""

import logging
import os
from typing import Any

from django.core.files import File
from django.db.models import FileField, Model

from nested_crud.engine.schema.columns import Field, ModelClass, cache

logger = logging.getLogger("nested_crud")


@cache
def file_fields(model: ModelClass) -> tuple[Field, ...]:
    return tuple(field for field in model._meta.concrete_fields if isinstance(field, FileField))


class Uploads:
    """The files that one attempt stores."""

    def __init__(self) -> None:
        #: Each field's file, with its name and content from before it was stored.
        self._watched: list[tuple[Any, str, Any]] = []
        #: False once an upload may be used up, as when the project's own code has had it.
        self.can_repeat = True

    def watch(self, instance: Model) -> None:
        """Call this just before the instance is saved."""
        for field in file_fields(type(instance)):
            file = getattr(instance, field.attname) if field.attname in vars(instance) else None
            if file and not file._committed:
                if _is_moved(file.file):
                    file.file = File(file.file.file, file.name)  # It is still open.
                self._watched.append((file, file.name, file.file))

    def discard(self) -> None:
        for file, name, content in self._watched:
            if file._committed and not _delete(file.storage, file.name):
                self.can_repeat &= not _is_moved(content)  # It would be copied onto itself.
            file.name, file.file, file._committed = name, content, False
            self.can_repeat &= not content.closed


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
