"""A row's form may keep what is no column of it for ``save_m2m()``."""

import pytest
from django import forms

from tests.admin.school import GoalInline, UnitInline, vary

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    ("inline", "prefix", "name"),
    [
        (GoalInline, "goals-0", "Observe"),
        (vary(UnitInline, options=None), "units-0", "Roots"),
        (UnitInline, "units-0", "Roots"),
    ],
    ids=["shared", "child", "ordered child"],
)
def test_it_runs_when_no_column_changes(serve, visit, course, inline, prefix, name):
    kept = []

    class Remarking(forms.ModelForm):
        remark = forms.CharField(required=False)

        def save(self, commit=True):
            row = super().save(commit)
            self.save_m2m = lambda: kept.append((self.instance.name, self.cleaned_data["remark"]))
            return row

    serve(vary(inline, form=Remarking))
    visit(course).save({f"{prefix}-remark": "Late"})
    assert kept == [(name, "Late")]
