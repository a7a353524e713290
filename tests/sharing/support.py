import pytest

from tests.helpers import call, codes, snapshot

previewed = pytest.mark.not_on_path(
    "own-serializers", reason="A preview leaves a dotted source to the serializer's own code."
)


def tables():
    return snapshot("sharing")


def verdict(serializer, instance, data):
    """The error codes of a request, which its dry run must give too. Empty after a success."""
    method, before = "patch" if instance else "post", tables()
    dry = call(serializer, method, instance, data, query="dry_run=true")
    assert tables() == before
    response = call(serializer, method, instance, data)
    if response.status_code < 300:
        assert dry.status_code == 200, dry.data
        return {}
    assert (response.status_code, tables()) == (400, before)
    assert (dry.status_code, dry.data) == (400, response.data)
    return codes(response.data)
