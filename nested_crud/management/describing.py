"""A serializer's tree in words, for ``nestedinfo``."""

from collections.abc import Iterator

from nested_crud.classes import original_class
from nested_crud.engine.schema import (
    Bulk,
    ModelClass,
    Operation,
    has_receivers,
    why_inserted_singly,
    why_links_not_batched,
    why_not_batched,
    write_database,
)
from nested_crud.serializers.declaration.serializers import (
    SerializerDeclaration,
    SerializerRelation,
)

_SIGNALS = 'Relation(bulk="signals") batches the rows and still sends the signals'
_FORCE = "Relation(bulk=True) batches the rows and skips that code"


class _NoModel:
    """Only a receiver that was connected without a sender listens to this."""


def describe(root: SerializerDeclaration) -> Iterator[str]:
    db = write_database(root.model)
    yield f"  model: {root.model._meta.label}"
    yield from _indented(_batching(root.model, ["create", "update"], db, None))
    yield from _indented(_relations(root, db, ()))


def _relations(
    declaration: SerializerDeclaration, db: str, trail: tuple[type, ...]
) -> Iterator[str]:
    trail = (*trail, original_class(type(declaration.serializer)))
    for declared in declaration.related:
        head = f"{declared.name}: {'many' if declared.kind.many else 'one'} "
        head += declared.model._meta.label
        if declared.input is None or declared.is_column:
            yield f"{head}, {'read-only' if declared.input is None else 'a plain key'}"
            continue
        yield head if declared.nests else f"{head}, links only"
        yield from _indented(_facts(declared, db))
        if (below := declared.nested) and declared.nests:
            cls = original_class(type(below.serializer))
            again = iter([f"repeats {cls.__name__}"])
            yield from _indented(again if cls in trail else _relations(below, db, trail))


def _facts(declared: SerializerRelation, db: str) -> Iterator[str]:
    is_kept = declared.options.on_remove == "keep"
    limit = "" if declared.options.queryset is None else ", within its queryset"
    yield f"scope: {declared.scope}{limit}"
    if declared.options.limit_choices_to is not None:
        yield "new links: within its limit_choices_to"
    if declared.nests and declared.options.update == "ignore":
        yield "stored rows: only linked, and what is sent with them is ignored"
    if declared.nests and declared.options.unknown_id == "create":
        yield "an unknown id: makes a new row"
    yield f"removal: {'keep, or on request ' if is_kept else ''}{declared.policy}"
    yield f"named by: {', or '.join(_names(declared)) or 'nothing that a reply shows'}"
    yield from _batching(declared.model, _operations(declared), db, declared)
    if declared.kind.field.many_to_many:
        reason = why_links_not_batched(declared.kind.field, db)
        yield f"links: through the related manager, as {reason}" if reason else "links: batched"


def _names(declared: SerializerRelation) -> Iterator[str]:
    if declared.nested and declared.nests:
        identity = declared.nested.identity
        keys = {*identity.all_keys, *(["id"] if identity.is_computed else [])}
        yield from (name for name in declared.nested.fields if name in keys)
    elif hasattr(declared.related_field, "view_name"):
        yield "URL"
    else:
        key = declared.lookup or declared.model._meta.pk
        yield getattr(declared.related_field, "slug_field", key.name)
    if declared.match_on:
        columns = (n + "__iexact" * (n in declared.folded) for n in declared.match_on)
        yield f"matching {' and '.join(columns)}"
    if declared.kind.in_place:
        yield "its parent"


def _operations(declared: SerializerRelation) -> list[Operation]:
    options, policy = declared.options, declared.policy
    is_edited = (declared.nests and declared.edits) or policy == "soft_delete"
    happens: dict[Operation, bool] = {
        "create": declared.nests and options.create,
        "update": is_edited or bool(declared.kind.remote_keys),
        "delete": policy == "delete",
    }
    return [operation for operation in happens if happens[operation]]


def _batching(
    model: ModelClass, operations: list[Operation], db: str, declared: SerializerRelation | None
) -> Iterator[str]:
    """A line for each verdict, with the operations that share it."""
    verdicts: dict[tuple[str, str], list[str]] = {}
    for operation in operations:
        verdicts.setdefault(_verdict(model, operation, db, declared), []).append(operation)
    for (verdict, way_out), shared in verdicts.items():
        yield f"{', '.join(shared)}: {verdict}"
        if way_out and declared:  # A root has no options.
            yield f"  way out: {way_out}"


def _verdict(
    model: ModelClass, operation: Operation, db: str, declared: SerializerRelation | None
) -> tuple[str, str]:
    """How the rows are written, and what would batch them if they are not."""
    bulk: Bulk = declared.options.bulk if declared else None
    forcing = "" if why_not_batched(model, operation, db, True) else _FORCE
    child = declared.child if declared and declared.nests and bulk is not True else None
    methods = () if operation == "delete" else (operation, "save")
    if own := next((name for name in methods if child and child._has_own(name)), None):
        return f"row by row, as {type(child).__name__} has its own {own}()", forcing
    reason = why_not_batched(model, operation, db, bulk)
    if reason is None:
        is_heard = bulk == "signals" and has_receivers(model, operation)
        signals = ", with signals" if is_heard else ""
        if operation == "create" and (singly := why_inserted_singly(model, db)):
            return f"an INSERT for each row{signals}, as {singly}", ""
        return f"batched{signals}", ""
    if bulk is False:
        return f"row by row, as {reason}", "leave bulk=False out"
    if besides := why_not_batched(model, operation, db, "signals"):
        return f"row by row, as {besides}", forcing
    if has_receivers(_NoModel, operation):
        kind = "delete" if operation == "delete" else "save"
        reason = f"a {kind} signal receiver listens to every model"
        return f"row by row, as {reason}", f"connect it with a sender, or {_SIGNALS}"
    return f"row by row, as {reason}", _SIGNALS


def _indented(lines: Iterator[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)
