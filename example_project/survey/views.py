from example_project.openapi import samples
from example_project.survey.models import Question, Section, Survey
from example_project.survey.serializers import SurveySerializer
from nested_crud.viewsets import NestedModelViewSet

HABITS, VISITS = (str(Section.sample_id(key)) for key in ("habits", "visits"))
FORMAT = str(Question.sample_id("format"))

CLUB = {
    "title": "Book club",
    "sections": [
        {
            "title": "Meetings",
            "questions": [
                {
                    "text": "Did you come last month?",
                    "choices": [{"text": "Yes"}, {"text": "No", "jump_to": {"lid": "next"}}],
                },
                {"text": "How was it?", "choices": [{"text": "Lively"}, {"text": "Slow"}]},
            ],
        },
        {"title": "Plans", "questions": [{"lid": "next", "text": "What shall we read next?"}]},
    ],
}


@samples(
    pk=Survey.sample_id("readers"),
    parameter="uuid",
    create=CLUB,
    update={"title": "Our readers", "sections": [VISITS, HABITS]},
    patch={"sections": {"upsert": [{"id": VISITS, "questions": {"upsert": [FORMAT]}}]}},
)
class SurveyViewSet(NestedModelViewSet):
    """Surveys whose choices jump to questions, and whose questions move between sections."""

    queryset = Survey.objects.all()
    serializer_class = SurveySerializer
    lookup_field = "uuid"
