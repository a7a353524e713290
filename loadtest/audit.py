"""Compare the database with what the clients were told. Replaced items are kept, soft-deleted."""

from collections.abc import Iterator, Sequence

from example_project.shop.models import Order, OrderItem
from loadtest.traffic import NOTES, Item, Outcome, items_of, tags_of


def faults(outcomes: Sequence[Outcome]) -> Iterator[str]:
    stored: set[int] = set()
    for order in Order.objects.prefetch_related("tags", "items__product", "items__notes"):
        writes: dict[int, list[OrderItem]] = {}
        for item in order.items.all():
            writes.setdefault(item.quantity - 1, []).append(item)
        stored.update(writes)
        yield from (f"order {order.pk}: {fault}" for fault in _order_faults(order, writes))
    for number, status, _ in outcomes:
        if status in (200, 201) and number not in stored:
            yield f"write {number} was accepted and is lost"
        elif status == 409 and number in stored:
            yield f"write {number} was refused and is stored"
        elif status not in (200, 201, 409, None):
            yield f"write {number} got status {status}"


def _order_faults(order: Order, writes: dict[int, list[OrderItem]]) -> Iterator[str]:
    last = int(order.customer)
    if last not in writes:
        yield f"has no items of its last write, {last}"
    if order.version != len(writes):
        yield f"is at version {order.version} after {len(writes)} writes"
    if sorted(tag.name for tag in order.tags.all()) != tags_of(last):
        yield f"has other tags than write {last} sent"
    for number, items in writes.items():
        found = sorted(Item(item.position, item.product.sku, item.quantity) for item in items)
        notes = [note for item in items for note in item.notes.all()]
        texts = [note.text for note in notes]
        if found != items_of(number) or texts != [str(number)] * NOTES * len(found):
            yield f"holds only a part of write {number}"
        removed = {item.is_deleted for item in items} | {note.is_deleted for note in notes}
        if removed != {number != last}:
            yield f"mixes write {number} with write {last}"
