"""Carry a scene out through each of the library's doors."""

from types import ModuleType

from django.contrib import admin
from django.test import override_settings
from django.urls import path
from rest_framework.exceptions import ValidationError

from nested_crud import Relation
from nested_crud.admin import NestedInline, NestedModelAdmin, RelatedInline
from nested_crud.serializers import NestedModelSerializer
from nested_crud.services import NestedServiceMixin, set_related
from tests.admin.pages import Form, Page
from tests.helpers import as_json, call
from tests.zoo import oracle


def relations(root):
    if root.relation is None:
        return {}
    order = root.child_model.order_field if root.is_ordered else None
    return {root.relation: Relation(order_field=order, adopt=True)}


def payload(row):
    data = row.values()
    if row.is_echoed:
        data = as_json(oracle.plain_serializer(row.model)(row.fetch(), read_only=True).data)
    if row.pk is not None:
        data["pk"] = str(row.pk)
    if row.keeper:
        data["keeper"] = row.keeper.pk
    if row.relation:
        data[row.relation] = list(map(payload, row.rows))
    return data


def serializer_for(root):
    children = {
        name: oracle.plain_serializer(root.child_model)(many=True) for name in relations(root)
    }
    more, meta = ["keeper"] if root.keeper else [], {"relations": relations(root)}
    return oracle.plain_serializer(root.model, NestedModelSerializer, more, meta, **children)


def bound_serializer(roots):
    instances, data = [root.fetch() for root in roots], list(map(payload, roots))
    is_stored, cls = roots[0].pk is not None, serializer_for(roots[0])
    if len(roots) == 1:
        return cls(instances[0], data=data[0], partial=is_stored)
    return cls(instances if is_stored else None, data=data, partial=is_stored, many=True)


def through_serializer(roots, client):
    if not roots[0].is_deleted:
        serializer = bound_serializer(roots)
        serializer.is_valid(raise_exception=True)
        serializer.save()
    for root in roots if roots[0].is_deleted else ():
        response = call(serializer_for(root), "delete", root)
        if response.status_code != 204:
            raise ValidationError(response.data)


def _is_heir(model):
    key = getattr(model, "keeper", None)
    return key is not None and key.field.model is not model


def service_for(root):
    declared = {"model": root.model, "relations": relations(root)}
    if root.relation and _is_heir(root.child_model):
        declared = {
            "serializer_class": serializer_for(root)
        }  # Only it can name a proxy or an heir.
    return type("Service", (NestedServiceMixin,), declared)()


def through_service(roots, client):
    root, service = roots[0], service_for(roots[0])
    if root.is_deleted:
        for one in roots:
            service.delete(one.pk)
    elif len(roots) > 1:
        service.save_many(map(payload, roots))
    elif root.pk is None:
        service.create(payload(root))
    else:
        service.update(root.pk, payload(root))


def through_objects(roots, client):
    for root in roots:
        service = service_for(root)
        if root.is_deleted:
            service.delete(root.fetch())
            continue
        instance = oracle.assigned(root, root.fetch())
        if root.keeper:
            instance.keeper = root.keeper
        if root.relation:
            rows = [oracle.assigned(row, row.fetch()) for row in root.rows]
            set_related(instance, root.relation, rows)
        service.persist(instance)


def through_admin(roots, client):
    root, site, urls = roots[0], admin.AdminSite(), ModuleType("urls")
    fields = ["keeper"] if root.keeper else oracle.form_names(root.model)
    inlines = [_inline(root, options) for options in relations(root).values()]
    site.register(root.model, NestedModelAdmin, fields=fields, inlines=inlines)
    urls.urlpatterns = [path("admin/", site.urls)]
    base = f"/admin/{root.model._meta.app_label}/{root.model._meta.model_name}/"
    with override_settings(ROOT_URLCONF=urls):
        if len(roots) > 1:
            action = {"action": "delete_selected", "_selected_action": [str(r.pk) for r in roots]}
            response = client.post(base, action | {"post": "yes"})
        elif root.is_deleted:
            response = client.post(f"{base}{root.pk}/delete/", {"post": "yes"})
        else:
            url = f"{base}add/" if root.pk is None else f"{base}{root.pk}/change/"
            page = Page(client, url, client.get(url))
            response = page.post(_typed(root, "") | _rows_typed(root, page))
        if response.status_code != 302:
            raise ValidationError(Form(response.text).errors)


def _inline(root, options):
    declared = {"fields": oracle.form_names(root.child_model), "options": options}
    if root.relation in (field.name for field in root.model._meta.many_to_many):
        return type("Inline", (RelatedInline,), {"relation": root.relation, **declared})
    return type("Inline", (NestedInline,), {"model": root.child_model, **declared})


def _typed(row, prefix):
    values = row.values(typed=True) | ({"keeper": row.keeper.pk} if row.keeper else {})
    return {prefix + name: "" if value is None else value for name, value in values.items()}


def _rows_typed(root, page):
    shown = {key: name[:-2] for name, key in page.data.items() if name.endswith("-id") and key}
    data = {f"{prefix}DELETE": "on" for prefix in shown.values()}
    for position, row in enumerate(root.rows):
        prefix = shown.get(str(row.pk), f"{root.relation}-{100 + position}-")
        data.pop(f"{prefix}DELETE", None)
        data |= _typed(row, prefix) | {f"{prefix}ORDER": position}
        data[f"{prefix}id"] = "" if row.pk is None else str(row.pk)
    return data


#: Each door, with the way in which plain Django saves a row there.
DOORS = {
    "serializer": (through_serializer, oracle.by_manager),
    "service": (through_service, oracle.by_manager),
    "persist": (through_objects, oracle.by_object),
    "admin": (through_admin, oracle.by_form),
}
