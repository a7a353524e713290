"""A school, with one relation of each kind."""

from django.contrib.contenttypes.fields import GenericForeignKey, GenericRelation
from django.contrib.contenttypes.models import ContentType
from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone


class Named(models.Model):
    name = models.CharField(max_length=50)

    class Meta:
        abstract = True

    def __str__(self):
        return self.name


class Teacher(Named):
    email = models.EmailField(blank=True)
    retired = models.BooleanField(default=False)


class Address(Named):
    pass


class Room(Named):
    pass


class Goal(Named):
    name = models.CharField(max_length=50, unique=True)
    note = models.CharField(max_length=50, blank=True)
    weight = models.IntegerField(default=1)


class Task(Named):
    goal = models.ForeignKey(Goal, models.CASCADE, related_name="tasks")


class Text(Named):
    pass


class Remark(Named):
    content_type = models.ForeignKey(ContentType, models.CASCADE)
    object_id = models.PositiveIntegerField()
    subject = GenericForeignKey()


class Course(Named):
    teacher = models.ForeignKey(Teacher, models.PROTECT, related_name="courses")
    venue = models.OneToOneField(Address, models.SET_NULL, null=True, blank=True, related_name="+")
    office = models.OneToOneField(Address, models.SET_NULL, null=True, blank=True, related_name="+")
    goals = models.ManyToManyField(Goal, blank=True, related_name="courses")
    texts = models.ManyToManyField(Text, blank=True, through="Reading")
    remarks = GenericRelation(Remark)
    summary = models.CharField(max_length=100, blank=True, editable=False)

    def clean(self):
        if self.name == self.teacher.name:
            raise ValidationError({"name": "A course is not named after its teacher."})


class Reading(models.Model):
    course = models.ForeignKey(Course, models.CASCADE)
    text = models.ForeignKey(Text, models.CASCADE)
    place = models.IntegerField(default=0)


class Syllabus(Named):
    course = models.OneToOneField(Course, models.CASCADE, related_name="syllabus")


class Pupil(Named):
    course = models.ForeignKey(Course, models.SET_NULL, null=True, related_name="pupils")


class Badge(models.Model):
    code = models.CharField(max_length=10, primary_key=True)
    name = models.CharField(max_length=50)
    course = models.ForeignKey(Course, models.CASCADE, related_name="badges")


class Review(Named):
    course = models.ForeignKey(Course, models.CASCADE, related_name="reviews")


class Unit(Named):
    course = models.ForeignKey(Course, models.CASCADE, related_name="units")
    name = models.CharField(max_length=50, blank=True)
    position = models.PositiveIntegerField(default=0)

    class Meta:
        unique_together = [("course", "position")]


class Lesson(Named):
    unit = models.ForeignKey(Unit, models.CASCADE, related_name="lessons")
    slug = models.SlugField(blank=True, unique_for_date="day")
    day = models.DateField(null=True, blank=True)
    minutes = models.IntegerField(default=45)
    handout = models.FileField(blank=True, upload_to="handouts")
    room = models.ForeignKey(Room, models.PROTECT, null=True, blank=True)
    helpers = models.ManyToManyField(Teacher, blank=True)

    class Meta:
        unique_together = [("unit", "name")]
        constraints = [
            models.CheckConstraint(
                condition=models.Q(minutes__lte=240),
                name="school_lesson_is_short",
                violation_error_message="A lesson lasts four hours at most.",
            )
        ]

    def __str__(self):
        return f"{self.name} in {self.room}" if self.room else self.name

    def clean(self):
        if self.name == self.unit.course.name:
            raise ValidationError({"name": "A lesson is not named after its course."})


class Outing(Named):
    course = models.ForeignKey(Course, models.CASCADE, related_name="outings")
    start = models.DateTimeField(default=timezone.now)


class Exam(Named):
    lesson = models.ForeignKey(Lesson, models.PROTECT)


class Faculty(Named):
    code = models.CharField(max_length=10, primary_key=True)
    teachers = models.ManyToManyField(Teacher, blank=True, related_name="+")


class Office(Named):
    faculty = models.ForeignKey(Faculty, models.CASCADE, related_name="offices")

    def get_absolute_url(self):
        return f"/offices/{self.name}/"


class Laboratory(Office):
    pass
