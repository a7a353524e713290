"""``Relation(limit_choices_to=...)``: which rows may be newly linked."""

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db.models import F, Q
from rest_framework.exceptions import ValidationError
from rest_framework.serializers import (
    IntegerField,
    ModelSerializer,
    PrimaryKeyRelatedField,
    SlugRelatedField,
)

from nested_crud import Relation
from nested_crud.services import NestedServiceMixin, set_related
from tests.helpers import (
    as_json,
    call,
    codes,
    column,
    many,
    nested,
    one,
    plain,
    refuse,
    save,
    statements,
)
from tests.sharing.app.models import Band, Maker, Offer, Product, Seat
from tests.sharing.support import previewed, tables, verdict

pytestmark = pytest.mark.django_db

ACTIVE = {"is_active": True}
FIELDS = ("sku", "price", "is_active", "maker")


def objects(**arguments):
    return plain(Product, *FIELDS)(required=False, **arguments)


def keys(**arguments):
    return PrimaryKeyRelatedField(queryset=Product.objects.all(), required=False, **arguments)


def slugs(**arguments):
    return SlugRelatedField("sku", queryset=Product.objects.all(), required=False, **arguments)


def bands(field=objects, limit=ACTIVE, **options):
    relation = Relation(limit_choices_to=limit, **options)
    return nested(
        Band,
        "name",
        hit=field(allow_null=True),
        products=field(many=True),
        offers=many(Offer, product=field()),
        relations=dict.fromkeys(["hit", "products", "offers.product"], relation),
    )


SPELLINGS = {
    "bare": (objects, "", lambda row: row.pk),
    "object": (objects, "", lambda row: {"id": row.pk}),
    "edit": (objects, "", lambda row: {"id": row.pk, "is_active": True}),
    "match": (objects, "", lambda row: {"sku": row.sku}),
    "whole match": (objects, "", lambda row: {"sku": row.sku, "price": 1, "is_active": True}),
    "transient": (objects, "Id", lambda row: row.pk),
    "related field": (keys, "", lambda row: row.pk),
    "slug": (slugs, "", lambda row: row.sku),
    "transient beside a slug": (slugs, "Id", lambda row: row.pk),
}
PLACES = {
    "key": (lambda end, row: {f"hit{end}": row}, "hit"),
    "list": (lambda end, row: {f"products{end and 'Ids'}": [row]}, "products"),
    "upsert": (lambda end, row: {f"products{end and 'Ids'}": {"upsert": [row]}}, "products"),
    "at depth": (lambda end, row: {"offers": [{f"product{end}": row}]}, "offers__product"),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_only_a_row_within_the_limit_is_linked(band, cap, mug, spelling, place):
    (field, end, name), (wrap, lookup) = SPELLINGS[spelling], PLACES[place]
    serializer = bands(field, match_on="sku")
    assert list(verdict(serializer, band, wrap(end, name(mug))).values()) == ["does_not_exist"]
    assert verdict(serializer, band, wrap(end, name(cap))) == {}
    assert column(Band, lookup) == [cap.pk]


@pytest.mark.parametrize("field", [objects, keys, slugs])
def test_a_linked_row_is_shown_and_stays(band, mug, field):
    Band.objects.update(hit=mug)
    band.products.add(mug)
    offer, serializer = band.offers.create(product=mug), bands(field)
    band.refresh_from_db()
    shown, before = as_json(serializer(band).data), tables()
    assert shown["hit"] == shown["products"][0] == shown["offers"][0]["product"]
    assert verdict(serializer, band, shown) == {}
    assert verdict(serializer, band, {"productsIds": {"upsert": [mug.pk]}}) == {}
    assert tables() == before
    second = {"offers": [{"id": offer.pk, "productId": mug.pk}, {"productId": mug.pk}]}
    assert verdict(serializer, band, second) == {"offers.1.productId": "does_not_exist"}
    assert verdict(serializer, band, {"hit": None, "products": []}) == {}
    assert column(Band, "hit", "products") == [(None, None)]


def test_a_linked_row_may_be_edited(band, mug):
    band.products.add(mug)
    assert verdict(bands(), band, {"products": [{"id": mug.pk, "price": 1}]}) == {}
    assert column(Product, "price") == [1]


@pytest.mark.parametrize("field", [objects, keys])
@pytest.mark.parametrize("limit", [{"limit_choices_to": ACTIVE}, {"scope": "parent"}], ids=str)
def test_a_child_is_matched_on_a_row_that_it_could_not_newly_link(band, mug, field, limit):
    relations = {"offers": Relation(match_on="product"), "offers.product": Relation(**limit)}
    serializer = nested(Band, offers=many(Offer, "count", product=field()), relations=relations)
    data = {"offers": [{"product": mug.pk, "count": 2}]}
    assert verdict(serializer, band, data) == {"offers.0.product": "does_not_exist"}
    offer = band.offers.create(product=mug)
    assert verdict(serializer, band, data) == {}
    assert column(Offer, "pk", "count") == [(offer.pk, 2)]
    assert verdict(serializer, band, {"offers": [{"product": mug.pk, "_destroy": True}]}) == {}
    assert not Offer.objects.exists()


CONDITIONS = [
    Q(is_active=True),
    Q(is_active=False),
    Q(price__gt=5, sku__startswith="p"),
    Q(price__in=[1, 2]) | Q(sku="pin"),
    Q(price__range=(6, 8)),
    Q(maker=None),
    ~Q(maker__isnull=True),
    Q(maker__is_local=True),
    ~Q(maker__is_local=True),
    ~Q(maker__name="Far") & ~Q(price=1),
    Q(maker__in=Maker.objects.filter(name="Far")),
]


@pytest.mark.parametrize("condition", CONDITIONS, ids=range(len(CONDITIONS)))
def test_a_new_row_is_judged_as_the_filter_judges_it_once_stored(band, condition):
    near, far = Maker.objects.create(name="Near", is_local=True), Maker.objects.create(name="Far")
    rows = [
        {"sku": "pin", "price": 7, "is_active": True, "maker": near.pk},
        {"sku": "pen", "price": 1, "is_active": False, "maker": far.pk},
        {"sku": "bag", "price": 9, "is_active": True, "maker": None},
    ]
    save(bands(limit={}), {"products": rows}, band)
    passing = column(Product.objects.filter(condition), "sku")
    Product.objects.all().delete()
    refused = [at for at, row in enumerate(rows) if row["sku"] not in passing]
    expected = {f"products.{at}.non_field_errors": "does_not_exist" for at in refused}
    assert verdict(bands(limit=condition), band, {"products": rows}) == expected


@pytest.mark.not_on_path("own-serializers", "own-models", reason="Own code may set the value.")
def test_a_default_counts_in_a_dry_run(band):
    data = {"hit": {"sku": "pin", "price": 1}}
    errors = verdict(bands(limit={"is_active": False}), band, data)
    assert errors == {"hit.non_field_errors": "does_not_exist"}


@pytest.mark.parametrize("limit", [Q(price__lt=F("version")), Q(sizes__name="S")], ids=str)
def test_what_only_the_saved_row_can_tell_is_refused_by_the_write(band, limit):
    before = tables()
    response = call(bands(limit=limit), "patch", band, {"hit": {"sku": "pin", "price": 5}})
    assert codes(response.data) == {"hit.non_field_errors": "does_not_exist"}
    assert tables() == before


@pytest.mark.parametrize(("given", "linked"), [(True, 1), (False, 0)])
@pytest.mark.parametrize("level", ["product", "offer"])
def test_a_new_row_is_judged_as_own_code_has_saved_it(band, level, given, linked):
    class Deciding(ModelSerializer):
        def create(self, data):
            if level == "offer":
                return super().create({"product": {**data["product"], "is_active": given}})
            return super().create({**data, "is_active": given})

    bases = {"product": ModelSerializer, "offer": ModelSerializer, level: Deciding}
    product = plain(Product, "sku", "price", base=bases["product"])()
    offers = many(Offer, base=bases["offer"], product=product)
    relations = {"offers.product": Relation(limit_choices_to=ACTIVE)}
    data = {"offers": [{"product": {"sku": "pin", "price": 1}}]}
    response = call(nested(Band, offers=offers, relations=relations), "patch", band, data)
    assert (response.status_code, Product.objects.count()) == (200 if linked else 400, linked)


@pytest.mark.parametrize("field", [objects, keys])
@pytest.mark.parametrize("is_stored", [True, False])
def test_a_label_is_held_to_the_limit(band, mug, field, is_stored):
    relations = {"hit": Relation(limit_choices_to=ACTIVE)}
    serializer = nested(Band, hit=field(), products=objects(many=True), relations=relations)
    row = {"id": mug.pk} if is_stored else {"sku": "pin", "price": 1, "is_active": False}
    data = {"hit": {"lid": "a"}, "products": [{"lid": "a", **row}]}
    assert verdict(serializer, band, data) == {"hit": "does_not_exist"}


def test_a_match_prefers_the_row_within_the_limit(band, cap, mug):
    Product.objects.update(price=3)
    assert verdict(bands(match_on="price"), band, {"hit": {"price": 3}}) == {}
    assert column(Band, "hit") == [cap.pk]


def test_a_public_id_is_held_to_the_limit(band, mug):
    serializer = bands(keys, lookup_field="uuid")
    assert verdict(serializer, band, {"hit": str(mug.uuid)}) == {"hit": "does_not_exist"}


@previewed
@pytest.mark.parametrize("source", ["hit_id", "hit.id"])
def test_a_plain_number_is_held_to_the_limit(band, cap, mug, source):
    relations = {"hit": Relation(limit_choices_to=ACTIVE)}
    serializer = nested(Band, number=IntegerField(source=source), relations=relations)
    assert verdict(serializer, band, {"number": mug.pk}) == {"number": "does_not_exist"}
    assert verdict(serializer, band, {"number": cap.pk}) == {}


def test_a_child_that_is_adopted_or_created_is_held_to_the_limit(band, cap):
    other = Band.objects.create(name="Other").offers.create(product=cap, count=0)
    relations = {"offers": Relation(adopt=True, limit_choices_to={"count__gt": 0})}
    serializer = nested(Band, offers=many(Offer, "product", "count"), relations=relations)
    assert verdict(serializer, band, {"offers": [other.pk]}) == {"offers.0": "does_not_exist"}
    errors = verdict(serializer, band, {"offers": [{"product": cap.pk, "count": 0}]})
    assert errors == {"offers.0.non_field_errors": "does_not_exist"}


def test_rows_with_a_composite_key(band):
    relations = {"seats": Relation(limit_choices_to={"number__lt": 5})}
    serializer = nested(Band, seats=many(Seat, "number"), relations=relations)
    assert verdict(serializer, band, {"seats": [{"number": 1}]}) == {}
    assert list(verdict(serializer, band, {"seats": [{"number": 7}]}).values()) == [
        "does_not_exist"
    ]


def test_a_function_gets_the_context(band, cap):
    serializer = bands(limit=lambda context: Q(price__lte=context["budget"]))
    errors = refuse(serializer, {"hit": cap.pk}, band, context={"budget": 9})
    assert codes(errors) == {"hit": "does_not_exist"}
    assert save(serializer, {"hit": cap.pk}, band, context={"budget": 10}).hit == cap


@pytest.mark.parametrize(
    ("limit", "text"),
    [({"colour": 1}, "cannot filter Product"), (lambda context: None, "must return a dict or a Q")],
)
def test_a_limit_that_cannot_work_is_an_error(band, cap, limit, text):
    with pytest.raises(ImproperlyConfigured, match=text):
        save(bands(limit=limit), {"hit": cap.pk}, band)


@pytest.mark.parametrize("default", [ACTIVE, lambda context: ACTIVE])
def test_a_default_holds_where_it_fits(settings, band, cap, mug, default):
    settings.NESTED_CRUD = {"DEFAULTS": {"limit_choices_to": default}}
    serializer = nested(Band, offers=many(Offer, "product"))
    errors = verdict(serializer, band, {"offers": [{"product": mug.pk}]})
    assert errors == {"offers.0.product": "does_not_exist"}
    assert verdict(serializer, band, {"offers": [{"product": cap.pk}]}) == {}


@pytest.mark.counts_statements
@pytest.mark.parametrize("field", [objects, keys])
def test_the_reads_do_not_depend_on_the_rows(field):
    counts = []
    for size in (2, 20):
        rows = [Product.objects.create(sku=f"{size}-{n}", price=1).pk for n in range(size)]
        if field is objects:
            rows += [{"sku": f"new-{size}-{n}", "price": n + 1} for n in range(size)]
        data = {"name": "B", "offers": [{"product": row} for row in rows]}
        with statements() as run:
            save(bands(field, {"price__gt": 0}), data)
        counts.append(sum(sql.startswith("SELECT") for sql in run))
    assert counts[0] == counts[1]


class Bands(NestedServiceMixin):
    model = Band
    relations = dict.fromkeys(["hit", "products"], Relation(limit_choices_to=ACTIVE, update=False))


def give(band, row, how):
    if how == "list":
        set_related(band, "products", [row])
    else:
        setattr(band, how, row.pk if how == "hit_id" else row)
    Bands().persist(band)


@pytest.mark.parametrize("how", ["hit", "hit_id", "list"])
def test_persist_is_held_to_the_limit(band, cap, mug, how):
    before = tables()
    with pytest.raises(ValidationError) as raised:
        give(band, mug, how)
    assert (list(codes(raised.value.detail).values()), tables()) == (["does_not_exist"], before)
    give(Band.objects.get(), cap, how)
    assert cap.pk in column(Band, "hit", "products")[0]


@pytest.mark.parametrize("persist_relations", [True, False])
def test_a_service_is_held_to_the_limit(band, mug, persist_relations):
    with pytest.raises(ValidationError) as raised:
        Bands().update(band.pk, {"hitId": mug.pk}, persist_relations=persist_relations)
    assert codes(raised.value.detail) == {"hitId": "does_not_exist"}


@pytest.mark.parametrize("batch_size", [1, 10])
def test_an_import_cannot_link_what_an_earlier_item_has_retired(cap, batch_size):
    class Editing(Bands):
        relations = {**Bands.relations, "products": Relation(update=True)}

    items = [{"products": [{"id": cap.pk, "is_active": False}]}, {"hit": cap.pk}]
    with pytest.raises(ValidationError) as raised:
        Editing().save_many([{"name": "B", **item} for item in items], batch_size=batch_size)
    assert codes(raised.value.detail) == {"1.hit": "does_not_exist"}


def test_an_edit_through_another_relation_does_not_open_the_limit(band, mug):
    relations = {"hit": Relation(limit_choices_to=ACTIVE)}
    serializer = nested(Band, hit=one(Product), products=objects(many=True), relations=relations)
    data = {"products": [{"id": mug.pk, "is_active": True}], "hit": mug.pk}
    assert verdict(serializer, band, data) == {"hit": "does_not_exist"}


@pytest.mark.parametrize("is_linked", [True, False])
def test_a_row_that_own_code_finds_stays_only_where_it_is_linked(band, is_linked):
    class Finding(ModelSerializer):
        def create(self, data):
            return Product.objects.get(price=data["price"])

    retired = Product.objects.create(sku="old", price=77, is_active=False)
    band.products.set([retired] * is_linked)
    relations = {"products": Relation(limit_choices_to=ACTIVE)}
    serializer = nested(Band, products=many(Product, "price", base=Finding), relations=relations)
    response = call(serializer, "patch", band, {"products": [{"price": 77}]})
    assert response.status_code == (200 if is_linked else 400)
    assert band.products.count() == is_linked
