"""Edits on the change list."""

import pytest

from example_project.shop.models import Order
from tests.admin.pages import Page

pytestmark = pytest.mark.django_db

URL = "/admin/shop/order/"
SAVE = {"_save": "Save"}


@pytest.fixture
def open_list(serve, admin_client):
    def open_list(**attributes):
        serve(
            model=Order,
            fields=["customer"],
            list_display=["id", "customer"],
            list_editable=["customer"],
            ordering=["customer"],
            version_field="version",
            **attributes,
        )
        return Page(admin_client, URL, admin_client.get(URL))

    for customer in ["Bar", "Café"]:
        Order.objects.create(customer=customer)
    return open_list


def orders():
    return list(Order.objects.order_by("customer").values_list("customer", "version", "updated_by"))


def test_an_edited_row_is_signed_and_its_version_rises(open_list, visit, admin_user):
    page = open_list()
    stale = visit(Order.objects.get(customer="Café"))

    page.save(SAVE | {"form-1-customer": "Diner"})

    assert orders() == [("Bar", 1, None), ("Diner", 2, admin_user.pk)]
    assert "Someone else has changed" in stale.refused({"customer": "Inn"}).errors[""][0]


def test_save_model_runs_once_and_need_not_call_super(open_list, admin_user):
    def save_model(self, request, obj, form, change):
        obj.customer += "!"
        obj.save()

    open_list(save_model=save_model).save(SAVE | {"form-1-customer": "Diner"})

    assert orders() == [("Bar", 1, None), ("Diner!", 2, admin_user.pk)]


def test_an_invalid_value_comes_back_as_typed(open_list):
    page = open_list().refused(SAVE | {"form-0-customer": "Inn", "form-1-customer": ""})

    assert page.data["form-0-customer"] == "Inn"


def test_an_edit_to_a_soft_deleted_row_takes_the_others_back(open_list, admin_client):
    Order.objects.filter(customer="Café").update(is_deleted=True)

    open_list(show_deleted=True).post(SAVE | {"form-0-customer": "Inn", "form-1-customer": "Pub"})

    assert orders() == [("Bar", 1, None), ("Café", 1, None)]
    assert "This order has been deleted" in admin_client.get(URL).text
