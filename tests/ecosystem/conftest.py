# The example site's fixtures, for the tests of its schema.
from tests.example.conftest import api, editor, seeded  # noqa: F401
