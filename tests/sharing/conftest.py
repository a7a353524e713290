import pytest

from tests.sharing.app.models import Band, Product


@pytest.fixture
def band(db):
    return Band.objects.create(name="Reeds")


@pytest.fixture
def cap(db):
    return Product.objects.create(sku="cap", price=10)


@pytest.fixture
def mug(db):
    """A product that is no longer sold."""
    return Product.objects.create(sku="mug", price=5, is_active=False)
