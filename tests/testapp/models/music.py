"""What plays in the dining room: the shape of the Chinook catalogue."""

from django.db import models

from .base import Named, Row


class Artist(Named):
    pass


class Album(Row):
    artist = models.ForeignKey(Artist, models.CASCADE, related_name="albums")
    title = models.CharField(max_length=160)


class Genre(Row):
    name = models.CharField(max_length=120, unique=True)


class Track(Named):
    id = models.IntegerField(primary_key=True)
    album = models.ForeignKey(Album, models.CASCADE, related_name="tracks")
    genre = models.ForeignKey(Genre, models.PROTECT, related_name="tracks")
    composer = models.CharField(max_length=220, blank=True)
    milliseconds = models.PositiveIntegerField()
    price = models.DecimalField(max_digits=6, decimal_places=2)


class Playlist(Named):
    tracks = models.ManyToManyField(Track, blank=True, related_name="playlists")
