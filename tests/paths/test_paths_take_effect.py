"""A path that changed nothing would pass every test, so each is seen to do its job."""

import pytest
from rest_framework.exceptions import ValidationError

from nested_crud.serializers.roots import Roots
from tests.helpers import call, many, nested, save, validated, why_not_batched
from tests.paths import dry_run_first, listening, own_model_code, own_serializer_code
from tests.testapp.models import Note, Recipe

pytestmark = [pytest.mark.django_db, pytest.mark.not_on_path]

DATA = {"title": "Soup", "notes": [{"text": "Stir"}]}


def recipes():
    return nested(Recipe, "title", notes=many(Note, "text"))


def why_notes_go_row_by_row(serializer):
    changes = validated(serializer, DATA).plan().changes
    return next(why_not_batched(change) for change in changes if change.model is Note)


@pytest.mark.parametrize(
    ("path", "reason"), [(own_serializer_code, "serializer"), (own_model_code, "own save()")]
)
def test_own_code_ends_batching_until_the_block_ends(path, reason):
    earlier = recipes()
    with path():
        assert reason in why_notes_go_row_by_row(earlier)
        assert reason in why_notes_go_row_by_row(recipes())
    assert why_notes_go_row_by_row(earlier) is None


def test_the_listener_hears_each_change():
    with listening() as asked:
        save(recipes(), DATA)
    assert [change.model for change in asked] == [Recipe, Note]


def test_each_write_is_previewed_once():
    with dry_run_first() as verdicts:
        save(recipes(), DATA)
        assert call(recipes(), "post", data=DATA).status_code == 201
    assert verdicts == [("accepted", "accepted")] * 2
    assert Recipe.objects.count() == 2


def test_a_preview_that_disagrees_fails_the_test(monkeypatch):
    def refuse(self, **extras):
        raise ValidationError("No.")

    monkeypatch.setattr(Roots, "plan", refuse)
    with pytest.raises(AssertionError, match="The dry run gave"), dry_run_first():
        save(recipes(), DATA)
