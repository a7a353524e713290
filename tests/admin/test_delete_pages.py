"""The delete page and its hooks, beside the stock admin's."""

import pytest
from django.contrib import admin
from django.db.models import QuerySet

from example_project.shop.models import Order, Product
from nested_crud import Relation
from nested_crud.admin import NestedInline, NestedModelAdmin, NestedModelAdminMixin
from nested_crud.signals import nested_saved
from tests.admin.app.models import (
    Course,
    Exam,
    Faculty,
    Goal,
    Laboratory,
    Lesson,
    Office,
    Task,
    Teacher,
    Unit,
)
from tests.admin.pages import names
from tests.admin.school import GoalInline, vary
from tests.admin.test_deleting import YES, url_of
from tests.helpers import column, receiving

pytestmark = pytest.mark.django_db

CASCADE = Relation(cascade_delete=True)


def shown(client, row):
    context = client.get(url_of(row)).context
    lists = [context[name] for name in ("deleted_objects", "perms_lacking", "protected")]
    return [*lists, dict(context["model_count"])]


def replace(site, model, *bases, **attributes):
    site.unregister(model)
    site.register(model, type("Replaced", bases, attributes))


def delete(client, row, way):
    if way == "page":
        return client.post(url_of(row), YES)
    chosen = {"action": "delete_selected", "_selected_action": [row.pk]}
    return client.post(url_of(row).removesuffix(f"{row.pk}/delete/"), chosen | YES)


class Archiving(admin.ModelAdmin):
    def delete_model(self, request, obj):
        Course.objects.filter(pk=obj.pk).update(summary="archived")

    def delete_queryset(self, request, queryset):
        queryset.update(summary="archived")

    def get_deleted_objects(self, objs, request):
        return ["It moves to the archive."], {}, set(), []


@pytest.mark.parametrize("way", ["page", "action"])
@pytest.mark.parametrize("inlines", [[], [vary(GoalInline, options=CASCADE)]])
def test_a_later_base_may_delete_in_its_own_way(serve, course, admin_client, way, inlines):
    replace(serve(), Course, NestedModelAdminMixin, Archiving, inlines=inlines)
    assert "It moves to the archive." in admin_client.get(url_of(course)).text

    delete(admin_client, course, way)

    assert (Course.objects.get().summary, names(Goal.objects)) == ("archived", ["Observe"])


@pytest.mark.parametrize("way", ["page", "action"])
def test_its_super_reaches_our_rules(serve, admin_client, way):
    calls = []

    class Logging(admin.ModelAdmin):
        def delete_model(self, request, obj):
            calls.append("page")
            super().delete_model(request, obj)

        def delete_queryset(self, request, queryset):
            calls.append("action")
            super().delete_queryset(request, queryset)

    replace(serve(model=Order), Order, NestedModelAdminMixin, Logging)

    delete(admin_client, Order.objects.create(customer="Café"), way)

    assert (calls, Order.objects.get().is_deleted) == ([way], True)


def test_the_action_uses_the_querysets_own_delete(serve, course, admin_client):
    class Retiring(QuerySet):
        def delete(self):
            self.update(retired=True)

    serve(model=Teacher, get_queryset=lambda self, request: Retiring(Teacher))

    delete(admin_client, Teacher.objects.create(name="Finch"), "action")

    assert names(Teacher.objects.filter(retired=True)) == ["Finch"]


class Shelving(QuerySet):
    def delete(self):
        self.update(summary="archived")


class Noting(QuerySet):
    def delete(self):
        Teacher.objects.update(name=" ".join(names(self)))
        return super().delete()


def test_it_does_so_where_a_receiver_awaits_the_plan(
    serve, course, admin_client, django_capture_on_commit_callbacks
):
    Course.objects.create(name="Zoology", teacher=course.teacher)
    serve(get_queryset=lambda self, request: Shelving(Course))

    with receiving(nested_saved) as sent, django_capture_on_commit_callbacks(execute=True):
        delete(admin_client, course, "action")

    assert column(Course.objects.order_by("pk"), "summary") == ["archived", ""]
    assert (names(Unit.objects), len(sent)) == (["Roots", "Leaves"], 1)


def test_it_does_so_after_a_cascade_that_empties_the_lists_filter(serve, course, admin_client):
    Course.objects.create(name="Zoology", teacher=course.teacher)
    serve(
        vary(GoalInline, options=CASCADE),
        get_queryset=lambda self, request: Noting(Course).filter(goals__name="Observe"),
    )

    delete(admin_client, course, "action")

    assert [names(one.objects) for one in (Teacher, Course, Goal)] == [["Botany"], ["Zoology"], []]


@pytest.mark.parametrize("is_protected", [False, True])
def test_the_page_lists_what_the_stock_one_does(school, course, admin_client, is_protected):
    school.register([Lesson, Exam])
    course.remarks.create(name="Fine")
    if is_protected:
        Exam.objects.create(name="Quiz", lesson=Lesson.objects.get(name="Sun"))
    ours = shown(admin_client, course)
    school.unregister(Course)
    school.register(Course)

    assert ours == shown(admin_client, course)
    assert ("Quiz</a>" in str(ours[2])) == is_protected


def test_cascaded_rows_follow_with_their_own_children(serve, course, admin_client):
    serve(vary(GoalInline, options=CASCADE)).register(Task)
    url = f"/admin/school/task/{Task.objects.get().pk}/change/"

    lines, *_ = shown(admin_client, course)

    assert lines[-2:] == ["Goal: Observe", [f'Task: <a href="{url}">Sketch</a>']]


def test_a_soft_deletion_lists_only_what_it_flags(serve, admin_client):
    serve(model=Order, fields=["customer"])
    order = Order.objects.create(customer="Café")
    order.tags.create(name="rush")
    item = order.items.create(product=Product.objects.create(sku="T", name="Tea", price=1))
    item.notes.create(text="Hot")
    item.notes.create(text="Cold", is_deleted=True)

    lines, *_, counts = shown(admin_client, order)

    assert lines[1:] == [["Order item: 1 x Tea", ["Note: Hot"]]]
    assert counts == {"orders": 1, "order items": 1, "notes": 1}


@pytest.mark.not_on_path("own-models", reason="An own delete() has the last word.")
def test_a_removal_that_is_refused_names_the_rows_in_the_way(school, course, visit):
    Exam.objects.create(name="Quiz", lesson=Lesson.objects.get(name="Sun"))

    page = visit(course).refused({"units-1-DELETE": "on"})

    assert "exam “Quiz”" in page.errors["units-group"][0]


def test_a_rows_own_admin_is_asked_beside_its_inline(school, course, admin_client):
    school.register(Unit, has_delete_permission=lambda self, request, obj=None: False)

    assert admin_client.post(url_of(course), YES).status_code == 403


class TestAnHeir:
    @pytest.fixture
    def laboratory(self):
        faculty = Faculty.objects.create(code="SCI", name="Science")
        return Laboratory.objects.create(name="Cellar", faculty=faculty)

    @pytest.mark.parametrize("inlines", [[], [vary(NestedInline, model=Office, options=CASCADE)]])
    def test_needs_its_permission_on_the_delete_page(self, serve, laboratory, staff, inlines):
        serve(*inlines, model=Faculty).register([Office, Laboratory], NestedModelAdmin)
        rights = "delete_faculty", "delete_office"
        lacking = staff(*rights)

        for row in (laboratory.faculty, laboratory.office_ptr):
            assert lacking.post(url_of(row), YES).status_code == 403
        staff(*rights, "delete_laboratory").post(url_of(laboratory.faculty), YES)
        assert not Office.objects.exists()

    def test_needs_it_when_its_row_is_removed(self, serve, laboratory, staff, visit):
        serve(vary(NestedInline, model=Office), model=Faculty).register(Laboratory)
        client = staff("change_faculty", "change_office", "delete_office")

        page = visit(laboratory.faculty, client).refused({"offices-0-DELETE": "on"})

        assert "would delete a laboratory" in page.errors["offices-0"][0]
