import pytest

from example_project.shop.models import Note, Order, OrderItem, Product

pytestmark = [pytest.mark.django_db, pytest.mark.urls("example_project.urls")]


@pytest.fixture
def order(seeded):
    return Order.objects.get()


def test_one_patch_edits_adds_soft_deletes_and_retags(api, editor, order):
    notebooks, pencils = order.items.all()
    lamp = Product.objects.get(sku="LAMP")

    response = api.patch(
        f"/api/orders/{order.pk}/",
        {
            "items": [
                {"productId": str(lamp.pk), "quantity": 2, "notes": [{"text": "Green shade."}]},
                {"id": str(notebooks.pk), "quantity": 12},
            ],
            "tags": [{"name": "gift"}],
        },
    )

    assert response.status_code == 200, response.data
    reply = response.json()
    assert [
        (item["product"]["sku"], item["quantity"], [note["text"] for note in item["notes"]])
        for item in reply["items"]
    ] == [("LAMP", 2, ["Green shade."]), ("NOTEBOOK", 12, ["Ruled, not squared."])]
    assert [tag["name"] for tag in reply["tags"]] == ["gift"]
    assert reply["version"] == order.version + 1
    assert reply["updated_by"] == editor.pk
    assert list(order.items.filter(is_deleted=True)) == [pencils]
    assert [item.updated_by for item in order.items.all()] == [editor] * 3
    assert api.get(f"/api/orders/{order.pk}/").json() == reply


def test_sending_an_order_back_changes_nothing(api, order):
    shown = api.get(f"/api/orders/{order.pk}/").json()

    response = api.put(f"/api/orders/{order.pk}/", shown)

    assert response.status_code == 200, response.data
    assert response.json() == shown


def test_an_order_cannot_change_a_price(api, order):
    lamp = Product.objects.get(sku="LAMP")
    item = {"product": {"id": str(lamp.pk), "price": "0.01"}}

    response = api.patch(f"/api/orders/{order.pk}/", {"items": [item]})

    assert response.status_code == 400
    assert Product.objects.get(sku="LAMP").price == lamp.price


def test_delete_flags_the_order_its_items_and_their_notes(api, order):
    assert api.delete(f"/api/orders/{order.pk}/").status_code == 204

    assert api.get(f"/api/orders/{order.pk}/").status_code == 404
    for model in (Order, OrderItem, Note):
        assert {row.is_deleted for row in model.objects.all()} == {True}


def test_an_ordered_product_cannot_be_deleted(api, order):
    pencil = Product.objects.get(sku="PENCIL")

    assert api.delete(f"/api/products/{pencil.pk}/").status_code == 400
