"""A rich-text editor lives in a frame, which a browser empties when its element moves."""

import pytest
from django.db import models
from tinymce.widgets import AdminTinyMCE

from nested_crud import Relation
from nested_crud.admin import NestedInline
from tests.admin import conftest, test_browser
from tests.admin.app.models import Unit
from tests.admin.browsing import drag, lessons_by_unit

pytestmark = test_browser.pytestmark
chromium, tab = test_browser.chromium, test_browser.tab
course, serve = conftest.course, conftest.serve
expect = getattr(test_browser, "expect", None)


class UnitInline(NestedInline):
    model = Unit
    options = Relation(order_field="position")
    formfield_overrides = {models.CharField: {"widget": AdminTinyMCE}}


@pytest.mark.parametrize("moves_in_place", [True, False], ids=["moveBefore", "older browser"])
def test_a_moved_row_keeps_its_editor(tab, serve, course, moves_in_place):
    def editor(prefix):
        return tab.page.frame_locator(f"#id_{prefix}-name_ifr").locator("body")

    serve(UnitInline)
    if not moves_in_place:
        tab.page.add_init_script("delete Element.prototype.moveBefore")
    tab.page.set_viewport_size({"width": 1400, "height": 1800})
    tab.open(course)
    editor("units-1").fill("Buds")

    tab.button("units-1", "Move up").click()
    expect(editor("units-1")).to_have_text("Buds")
    drag(tab, "units-0", "#units-1")
    expect(editor("units-0")).to_have_text("Roots")
    editor("units-0").fill("Tubers")
    tab.save()

    assert [name for name, _ in lessons_by_unit(course)] == ["<p>Tubers</p>", "<p>Buds</p>"]
