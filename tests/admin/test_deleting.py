"""Deleting the page's object."""

import pytest

from example_project.shop.models import Order, Product
from nested_crud import Relation
from tests.admin.app.models import Course, Exam, Goal, Lesson, Task, Teacher
from tests.admin.pages import names
from tests.admin.school import GoalInline, UnitInline, vary

pytestmark = pytest.mark.django_db

YES = {"post": "yes"}


def url_of(row):
    return f"/admin/{row._meta.app_label}/{row._meta.model_name}/{row.pk}/delete/"


def test_a_soft_deleted_object_leaves_the_list_with_its_children(admin_client):
    order = Order.objects.create(customer="Café")
    order.items.create(product=Product.objects.create(sku="T", name="Tea", price=1))
    assert "Order item: 1 x Tea" in admin_client.get(url_of(order)).text

    admin_client.post(url_of(order), YES)

    assert Order.objects.get().is_deleted
    assert order.items.get().is_deleted
    assert admin_client.get("/admin/shop/order/").context["cl"].result_count == 0


def test_show_deleted_lists_an_object_that_cannot_be_saved(serve, visit, admin_client):
    serve(model=Order, fields=["customer"], show_deleted=True)
    order = Order.objects.create(customer="Café", is_deleted=True)

    assert "has been deleted" in visit(order).refused({"customer": "Bar"}).errors[""][0]
    assert "has been deleted" in admin_client.post(url_of(order), YES).text


def test_cascade_delete_is_announced_and_carried_out(serve, course, admin_client):
    serve(vary(GoalInline, options=Relation(cascade_delete=True)))
    preview = admin_client.get(url_of(course)).text
    assert all(row in preview for row in ("Goal: Observe", "Task: Sketch", "Lesson: Sun"))

    admin_client.post(url_of(course), YES)

    assert not any(model.objects.exists() for model in (Course, Goal, Task, Lesson))
    assert names(Teacher.objects) == ["Moss"]


def test_the_action_deletes_by_the_same_rules(serve, course, admin_client):
    serve(vary(GoalInline, options=Relation(cascade_delete=True)))
    other = Course.objects.create(name="Zoology", teacher=course.teacher)
    other.goals.set(course.goals.all())
    chosen = {"action": "delete_selected", "_selected_action": [course.pk, other.pk]}

    admin_client.post("/admin/school/course/", chosen | YES)

    assert not any(model.objects.exists() for model in (Course, Goal))


@pytest.mark.not_on_path("own-models", reason="An own delete() has the last word.")
def test_a_protected_descendant_blocks(school, course, admin_client):
    Exam.objects.create(name="Quiz", lesson=Lesson.objects.get(name="Sun"))

    assert "still in use by: exam" in admin_client.post(url_of(course), YES).text
    assert Course.objects.exists()


def test_each_model_that_goes_needs_its_permission(serve, course, staff):
    serve(UnitInline)

    assert staff("delete_course", "delete_unit").post(url_of(course), YES).status_code == 403
    staff("delete_course", "delete_unit", "delete_lesson").post(url_of(course), YES)
    assert not Lesson.objects.exists()


def test_rows_that_the_inline_hides_still_need_the_permission(serve, course, staff):
    serve(vary(UnitInline, inlines=[]))

    assert staff("delete_course").post(url_of(course), YES).status_code == 403
