from example_project.samples import sample
from example_project.survey.models import Choice, Question, Section, Survey


def seed_surveys() -> None:
    readers = sample(Survey, "readers", title="Our readers")
    habits = sample(Section, "habits", survey=readers, title="Habits")
    visits = sample(Section, "visits", survey=readers, title="Visits", position=1)
    reads = sample(Question, "reads", section=habits, text="Do you read every week?")
    form = sample(Question, "format", section=habits, text="Paper or screen?", position=1)
    hours = sample(Question, "hours", section=visits, text="When should we be open?")
    sample(Choice, "yes", question=reads, text="Yes")
    sample(Choice, "no", question=reads, text="No", position=1, jump_to=hours)
    sample(Choice, "paper", question=form, text="Paper")
    sample(Choice, "screen", question=form, text="Screen", position=1)

    cafe = sample(Survey, "cafe", title="The cafe")
    drinks = sample(Section, "drinks", survey=cafe, title="Drinks")
    sample(Question, "tea", section=drinks, text="Which tea should we stock?")
