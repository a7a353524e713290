"""Permission for each change of a nested write."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from django.contrib.auth import get_permission_codename
from django.db.models import Model
from django.utils.translation import gettext as _
from rest_framework.exceptions import PermissionDenied
from rest_framework.permissions import AND, NOT, OR, DjangoModelPermissions
from rest_framework.request import Request

from nested_crud.engine import Change, Plan
from nested_crud.engine.schema import ModelClass, verbose_name

__all__ = ["NestedModelPermissions"]

Rule = Callable[[Change], bool]

_VERBS = {"create": "add", "update": "change", "soft_delete": "delete", "delete": "delete"}


class NestedModelPermissions(DjangoModelPermissions):
    """Asks for Django's add, change or delete permission for each change in the plan.

    Linking and unlinking change the row that holds the link: the child of a reverse relation,
    and otherwise the parent.
    """

    def has_nested_permission(self, request: Request, view: object, change: Change) -> bool:
        return bool(request.user.has_perms(permissions_for(change)))


def permissions_for(change: Change) -> list[str]:
    needs: list[tuple[str, ModelClass]] = []
    if change.action in _VERBS:
        needs.append((_VERBS[change.action], change.model))
    elif change.fields and not change.is_implied:
        needs.append(("change", change.model))
    if change.holder is not None:
        needs.append(("change", change.holder))
    return [f"{m._meta.app_label}.{get_permission_codename(verb, m._meta)}" for verb, m in needs]


def authorizer(
    view: object, request: object, root: Model | None = None
) -> Callable[[Plan], None] | None:
    """What a view and its permission classes ask of a plan."""
    permissions = view.get_permissions() if hasattr(view, "get_permissions") else ()
    rules = [rule for one in permissions if (rule := _rule_of(one, request, view, root))]
    return enforcing([*rules, getattr(view, "has_nested_permission", allow_all)])


def enforcing(hooks: Sequence[Any]) -> Callable[[Plan], None] | None:
    # Describing a plan takes time, which is spared where nobody asks.
    rules = [hook for hook in hooks if getattr(hook, "__func__", hook) is not allow_all]

    def authorize(plan: Plan) -> None:
        for change in plan.changes:
            if not all(rule(change) for rule in rules):
                raise PermissionDenied(_refusal(change))

    return authorize if rules else None


def allow_all(self: object, change: Change) -> bool:
    """Whether this change may be made. Override it to refuse some; nothing is then written."""
    return True


def _rule_of(permission: object, request: object, view: object, root: Model | None) -> Rule | None:
    if isinstance(permission, NOT):
        return None
    if not isinstance(permission, AND | OR):
        method = getattr(permission, "has_nested_permission", None)
        return (lambda change: bool(method(request, view, change))) if method else None
    sides = [vars(permission)["op1"], vars(permission)["op2"]]
    rules = [_rule_of(side, request, view, root) for side in sides]
    if not any(rules):
        return None
    if isinstance(permission, AND):
        return lambda change: all(rule is None or rule(change) for rule in rules)

    @cache
    def admits(index: int) -> bool:
        """Only a side that lets the request in, object and all, speaks for its changes."""
        side = sides[index]
        is_in = side.has_permission(request, view)
        return bool(is_in and (root is None or side.has_object_permission(request, view, root)))

    return lambda change: any(
        admits(index) and (rule is None or rule(change)) for index, rule in enumerate(rules)
    )


def _refusal(change: Change) -> str:
    place = ".".join(map(str, change.path))
    text = _(
        'You do not have permission for the change "%(action)s" to a %(model)s%(place)s. '
        "Leave that change out, or ask for the permission."
    )
    place = place and f" ({place})"
    return text % {"action": change.action, "model": verbose_name(change.model), "place": place}
