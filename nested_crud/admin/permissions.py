"""The last word on a plan, which also holds what no form shows: matched and cascaded rows."""

from collections.abc import Iterator

from nested_crud.admin import wording
from nested_crud.admin.declarations import AdminDeclaration, InlineRelation
from nested_crud.engine import Change, Message, Plan, Problem
from nested_crud.engine.schema import verbose_name

_VERBS = {"create": "create", "update": "update", "delete": "delete", "soft_delete": "delete"}


def refusals(declaration: AdminDeclaration, plan: Plan) -> Iterator[tuple[Change, Problem]]:
    children: dict[object, InlineRelation] = {
        one.below: one for one in declaration.by_name.values()
    }
    seen = set()
    for change in plan.changes:
        verb = _VERBS.get(change.action)
        if verb is None or change.declaration is declaration:
            continue
        # A row that goes with its parent comes without its place, and is known by its model.
        own = children.get(change.declaration) if change.declaration else None
        judges = [own] if own else [one for one in children.values() if one.model is change.model]
        if judges:
            is_allowed = any(_by_inline(declared, verb) for declared in judges)
        else:
            is_allowed = _by_site(declaration, change, verb)
        if not is_allowed and (change.path, change.model) not in seen:
            seen.add((change.path, change.model))
            text = wording.NO_PERMISSION[verb] % {"name": verbose_name(change.model)}
            yield change, Problem(change.path, Message(text, "permission_denied"))


def _by_inline(declared: InlineRelation, verb: str) -> bool:
    rights = {"create": declared.may_add, "update": declared.may_change}
    return rights.get(verb, declared.may_delete)


def _by_site(declaration: AdminDeclaration, change: Change, verb: str) -> bool:
    """As on Django's delete page, a row that goes with another is up to its own admin, if any."""
    site = declaration.admin.admin_site
    if verb != "delete" or not site.is_registered(change.model):
        return True
    admin = site.get_model_admin(change.model)
    return bool(admin.has_delete_permission(declaration.request, change.instance))
