from django.utils.translation import gettext_lazy as _
from rest_framework import status
from rest_framework.exceptions import APIException

__all__ = ["Conflict"]


class Conflict(APIException):
    """Another write came first. Nothing was saved."""

    status_code = status.HTTP_409_CONFLICT
    default_detail = _("Another request changed these rows. Load them again and retry.")
    default_code = "conflict"
