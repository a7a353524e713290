from django.db import models


class Row(models.Model):
    """Ordered by key, so that every database lists rows alike."""

    class Meta:
        abstract = True
        ordering = ["pk"]


class Named(Row):
    name = models.CharField(max_length=150)

    class Meta(Row.Meta):
        abstract = True

    def __str__(self):
        return self.name
