import pytest

from example_project.survey.models import Choice, Question, Section, Survey
from example_project.survey.views import CLUB
from tests.admin.pages import Page
from tests.helpers import codes, column

pytestmark = [pytest.mark.usefixtures("seeded"), pytest.mark.urls("example_project.urls")]

READERS = f"/api/surveys/{Survey.sample_id('readers')}/"


def row(model, key):
    return model.objects.get(uuid=model.sample_id(key))


def in_section(key, *questions):
    section = {"id": str(Section.sample_id(key)), "questions": {"upsert": list(questions)}}
    return {"sections": {"upsert": [section]}}


def jump(target):
    choice = {"id": str(Choice.sample_id("yes")), "jump_to": target}
    question = {"id": str(Question.sample_id("reads")), "choices": {"upsert": [choice]}}
    return in_section("habits", question)


def test_one_post_creates_a_survey_with_its_jumps(api):
    response = api.post("/api/surveys/", CLUB)

    assert response.status_code == 201
    meetings, plans = response.json()["sections"]
    target = Question.objects.get(text="What shall we read next?")
    assert (plans["questions"][0]["id"], plans["questions"][0]["lid"]) == (str(target.uuid), "next")
    jumps = [choice["jump_to"] for choice in meetings["questions"][0]["choices"]]
    assert jumps == [None, str(target.uuid)]
    assert column(target.reached_from, "text") == ["No"]


def test_one_patch_moves_a_question_with_its_choices(api):
    question = row(Question, "format")
    choices = column(question.choices, "pk", "text")

    assert api.patch(READERS, in_section("visits", str(question.uuid))).status_code == 200

    assert column(row(Section, "habits").questions, "text") == ["Do you read every week?"]
    assert list(row(Section, "visits").questions.all()) == [row(Question, "hours"), question]
    assert column(question.choices, "pk", "text") == choices


def test_a_choice_jumps_only_within_its_survey(api):
    other, unknown = (
        api.patch(READERS, jump(str(Question.sample_id(key)))) for key in ("tea", "unknown")
    )

    place = "sections.upsert.0.questions.upsert.0.choices.upsert.0.jump_to"
    assert codes(other.data) == codes(unknown.data) == {place: "does_not_exist"}
    assert row(Choice, "yes").jump_to is None
    assert api.patch(READERS, jump(str(Question.sample_id("hours")))).status_code == 200
    assert row(Choice, "yes").jump_to == row(Question, "hours")


def test_a_question_cannot_be_taken_from_another_survey(api):
    response = api.patch(READERS, in_section("visits", str(Question.sample_id("tea"))))

    assert set(codes(response.data).values()) == {"does_not_exist"}
    assert row(Question, "tea").section == row(Section, "drinks")


def test_an_integer_key_names_nothing(api):
    assert api.get(f"/api/surveys/{row(Survey, 'readers').pk}/").status_code == 404
    assert api.patch(READERS, jump(row(Question, "hours").pk)).status_code == 400


def test_the_admin_offers_jumps_within_the_survey(admin_client):
    url = f"/admin/survey/survey/{row(Survey, 'readers').pk}/change/"
    page = Page(admin_client, url, admin_client.get(url))
    (text,) = (name for name, value in page.data.items() if value == "Yes")
    select = text.removesuffix("text") + "jump_to"

    assert list(page.refused({select: row(Question, "tea").pk}).errors) == [select]
    page.save({select: row(Question, "hours").pk})

    assert row(Choice, "yes").jump_to == row(Question, "hours")
