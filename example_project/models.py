import uuid

from django.db import models


class UUIDModel(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)

    class Meta:
        abstract = True

    @classmethod
    def sample_id(cls, key: str) -> uuid.UUID:
        """The id of a row of the sample data, the same in every database."""
        return uuid.uuid5(uuid.NAMESPACE_OID, f"{cls._meta.label}.{key}")
