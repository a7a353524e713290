"""Carry a scene out with plain Django. Comments mark the differences that the manual lists."""

from django.db import connection
from django.forms import modelform_factory
from rest_framework.serializers import ModelSerializer


def field_names(model):
    return ["name", *getattr(model, "sent", ())]


def form_names(model):
    return [name for name in field_names(model) if model._meta.get_field(name).editable]


def plain_serializer(model, base=ModelSerializer, more=(), meta=None, **declared):
    fields = ["pk", *field_names(model), *more, *declared]
    declared |= getattr(model, "serializer_fields", {})
    options = type("Meta", (), {"model": model, "fields": fields, **(meta or {})})
    return type(f"{model.__name__}Serializer", (base,), {"Meta": options, **declared})


def converted(row, instance=None):
    """The row's values as Python objects."""
    serializer = plain_serializer(row.model)(instance, data=row.values(), partial=True)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


def by_manager(row, **more):
    """As DRF saves a row."""
    if row.pk is None:
        return row.model._default_manager.create(**converted(row), **more)
    return by_object(row, **more)


def by_object(row, **more):
    instance = assigned(row, row.fetch())
    return _saved(instance, more)


def assigned(row, instance):
    if instance is None:
        return row.model(**converted(row))
    for name, value in converted(row, instance).items():
        setattr(instance, name, value)
    return instance


def by_form(row, **more):
    """As the admin saves a row."""
    instance = row.fetch()
    if row.name is not None:
        data = {k: "" if v is None else v for k, v in row.values(typed=True).items()}
        form = modelform_factory(row.model, fields=form_names(row.model))(data, instance=instance)
        instance = form.save(commit=False)
    return _saved(instance, more)


def _saved(instance, more):
    for name, value in more.items():
        setattr(instance, name, value)
    instance.save()
    return instance


def write_all(roots, save):
    if save is by_form and len(roots) > 1:  # "Delete selected".
        rows = roots[0].model._default_manager.filter(pk__in=[root.pk for root in roots])
        rows.order_by(*rows.model._meta.ordering, "-pk").delete()
        return
    for root in roots:
        write(root, save)


def write(root, save):
    parent = root.fetch()
    if root.is_deleted:
        parent.delete()
        return
    stored = list(getattr(parent, root.relation).all()) if root.pk and root.relation else []
    is_same = {row.pk for row in root.rows} == {row.pk for row in stored} and not root.is_ordered
    # A root is saved only if it, or something under it, changes. A stock admin page always saves.
    is_stock_page = save is by_form and root.relation is None
    is_changed = root.name or root.keeper or not is_same or any(row.name for row in root.rows)
    if is_changed or is_stock_page:
        parent = save(root, **({"keeper": root.keeper} if root.keeper else {}))
    if root.relation is None:
        return
    manager = getattr(parent, root.relation)
    if hasattr(manager, "through"):
        rows = [save(row) if row.name else row.fetch() for row in root.rows]
        if rows != stored:  # A list that is as it was is not set again.
            manager.set(rows)
        connection.check_constraints([manager.through._meta.db_table])  # As the commit would.
    else:
        _write_children(root, parent, {row.pk: row for row in stored}, save)


def _write_children(root, parent, stored, save):
    model, keys = root.child_model, []
    for pk in sorted(stored.keys() - {row.pk for row in root.rows}):
        model._default_manager.get(pk=pk).delete()
    for position, row in enumerate(root.rows):
        more = {} if row.pk in stored else {"keeper": parent}
        if root.is_ordered and getattr(stored.get(row.pk), model.order_field, None) != position:
            more[model.order_field] = position
        # A row that does not change is not saved.
        keys.append(save(row, **more).pk if row.name or more else row.pk)
    rows = [model._base_manager.filter(pk=key) for key in keys if root.is_ordered]
    held = [getattr(one.get(), model.order_field) for one in rows]
    # The order that was sent wins over the model's own numbering.
    for position, one in enumerate(rows if held != sorted(set(held)) else ()):
        one.update(**{model.order_field: position})
