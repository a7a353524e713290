from uuid import uuid4

from django.db import models

from example_project.models import SampleModel


class PublicModel(SampleModel):
    """The integer key stays in the database. Clients know a row by its `uuid`."""

    uuid = models.UUIDField(default=uuid4, unique=True, editable=False)

    sample_field = "uuid"

    class Meta:
        abstract = True


class Survey(PublicModel):
    title = models.CharField(max_length=200)

    class Meta:
        ordering = ["title"]

    def __str__(self) -> str:
        return self.title


class Section(PublicModel):
    survey = models.ForeignKey(Survey, on_delete=models.CASCADE, related_name="sections")
    title = models.CharField(max_length=200)
    position = models.PositiveIntegerField(default=0)

    class Meta:
        ordering = ["position"]

    def __str__(self) -> str:
        return self.title


class Question(PublicModel):
    section = models.ForeignKey(Section, on_delete=models.CASCADE, related_name="questions")
    text = models.CharField(max_length=200)
    position = models.PositiveIntegerField(default=0)

    class Meta:
        ordering = ["position"]

    def __str__(self) -> str:
        return self.text


class Choice(PublicModel):
    question = models.ForeignKey(Question, on_delete=models.CASCADE, related_name="choices")
    text = models.CharField(max_length=200)
    position = models.PositiveIntegerField(default=0)
    jump_to = models.ForeignKey(
        Question,
        null=True,
        blank=True,
        on_delete=models.SET_NULL,
        related_name="reached_from",
        help_text="The question to ask next, if not the following one.",
    )

    class Meta:
        ordering = ["position"]

    def __str__(self) -> str:
        return self.text
