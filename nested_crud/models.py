"""Optional abstract models. Any model with fields of these names is treated alike."""

from django.conf import settings
from django.db import models
from django.utils.translation import gettext_lazy as _

__all__ = ["AuditModel", "SoftDeleteModel"]


class SoftDeleteModel(models.Model):
    """Rows are flagged when removed, and stay in the table."""

    is_deleted = models.BooleanField(_("deleted"), default=False, editable=False)

    class Meta:
        abstract = True


class AuditModel(models.Model):
    """Rows record when, and by whom, they were created and last written."""

    created = models.DateTimeField(_("created"), auto_now_add=True)
    modified = models.DateTimeField(_("modified"), auto_now=True)
    created_by = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        verbose_name=_("created by"),
        null=True,
        blank=True,
        editable=False,
        on_delete=models.SET_NULL,
        related_name="+",
    )
    updated_by = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        verbose_name=_("updated by"),
        null=True,
        blank=True,
        editable=False,
        on_delete=models.SET_NULL,
        related_name="+",
    )

    class Meta:
        abstract = True
