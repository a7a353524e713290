"""An inline with ``bulk="signals"`` is saved in batches, and its receivers hear of each row."""

import pytest
from django.db.models.signals import post_save

from nested_crud import Relation
from tests.admin.app.models import Unit
from tests.admin.school import UnitInline, vary
from tests.helpers import column, receiving, statements, touching, writes


@pytest.mark.counts_statements
def test_edited_rows_share_a_statement(serve, visit, course):
    serve(vary(UnitInline, options=Relation(order_field="position", bulk="signals")))
    page = visit(course)

    with receiving(post_save, Unit) as heard, statements() as run:
        page.save({"units-0-name": "Stems", "units-1-name": "Buds"})

    assert [(call["instance"].name, call["created"]) for call in heard] == [
        ("Stems", False),
        ("Buds", False),
    ]
    assert len(touching(writes(run), Unit)) == 1
    assert sorted(column(Unit, "name")) == ["Buds", "Stems"]
