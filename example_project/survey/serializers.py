from rest_framework.serializers import UUIDField

from example_project.survey.models import Choice, Question, Section, Survey
from nested_crud import Relation
from nested_crud.serializers import NestedModelSerializer


class PublicSerializer(NestedModelSerializer):
    id = UUIDField(source="uuid", read_only=True)


class ChoiceSerializer(PublicSerializer):
    class Meta:
        model = Choice
        fields = ["id", "text", "jump_to"]
        # A jump stays within its survey.
        relations = {"jump_to": Relation(lookup_field="uuid", scope="tree")}


class QuestionSerializer(PublicSerializer):
    choices = ChoiceSerializer(many=True, required=False)

    class Meta:
        model = Question
        fields = ["id", "text", "choices"]
        relations = {"choices": Relation(lookup_field="uuid", order_field="position")}


class SectionSerializer(PublicSerializer):
    questions = QuestionSerializer(many=True, required=False)

    class Meta:
        model = Section
        fields = ["id", "title", "questions"]
        # A question may come from another section of the same survey.
        relations = {
            "questions": Relation(lookup_field="uuid", order_field="position", scope="tree")
        }


class SurveySerializer(PublicSerializer):
    sections = SectionSerializer(many=True, required=False)

    class Meta:
        model = Survey
        fields = ["id", "title", "sections"]
        relations = {"sections": Relation(lookup_field="uuid", order_field="position")}
