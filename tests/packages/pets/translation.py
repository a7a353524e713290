from modeltranslation.translator import translator

from tests.packages.pets.models import Translated

translator.register(Translated, fields=["motto"])
