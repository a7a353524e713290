import uuid

from django.db import models


class SampleModel(models.Model):
    #: The field that holds `sample_id()`.
    sample_field = "id"

    class Meta:
        abstract = True

    @classmethod
    def sample_id(cls, key: str) -> uuid.UUID:
        """The id of a row of the sample data, the same in every database."""
        return uuid.uuid5(uuid.NAMESPACE_OID, f"{cls._meta.label}.{key}")


class UUIDModel(SampleModel):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)

    class Meta:
        abstract = True
