"""Write the parts of a plan, and call own code between them."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, cast

from django.db.models import Model

from nested_crud.engine.declarations import DeclaredRelation
from nested_crud.engine.equality import Equality
from nested_crud.engine.errors import Problem, RefusedError, refuse
from nested_crud.engine.parts.pairing import Pairing, by_column, is_same
from nested_crud.engine.parts.pieces import Pieces, Slice, never_saved
from nested_crud.engine.parts.share import Share
from nested_crud.engine.planning import stamps
from nested_crud.engine.planning.drafts import Drafts
from nested_crud.engine.planning.planner import Work
from nested_crud.engine.planning.references import check_ancestry, check_references
from nested_crud.engine.planning.removal import Cascade
from nested_crud.engine.planning.rows import REMOVAL, PlannedLink, PlannedRow, PlannedRows
from nested_crud.engine.planning.uniqueness import Handover, is_waived, settle_unique
from nested_crud.engine.reading.edits import edits
from nested_crud.engine.reading.loader import Loader
from nested_crud.engine.schema.columns import Field, columns_of
from nested_crud.engine.schema.constraints import UniqueRule
from nested_crud.engine.sql.instances import twin_of
from nested_crud.engine.sql.isolation import current_reads
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import Label, Origin, OwnCode, WantedRelation, WantedRow
from nested_crud.engine.writing.deletion import delete, to_delete
from nested_crud.engine.writing.phases import write_phases
from nested_crud.engine.writing.repairs import Repairs, repair, restore_orders, unpark
from nested_crud.engine.writing.targets import confirm_targets


class PartWriter:
    """Carries one plan out. `calls` is the stack of own code that is running in this write."""

    def __init__(
        self, work: Work, attempt: Attempt, user: Any, calls: list["Call"], loader: Loader
    ) -> None:
        self.pieces, self.plan, self.db = Pieces(work), work.rows, work.rows.db
        self.attempt, self.user, self.calls = attempt, user, calls
        self._has_locked, self._started_at = loader.has_locked, attempt.watch.writes
        self._has_unplanned_rows = False
        self.withheld: set[WantedRow] = set()
        self._orders: dict[WantedRelation, list[PlannedRow]] = {}
        self._parked: list[PlannedRow] = []
        #: The plan's links, and those of the relations that own code has changed.
        self._links = dict.fromkeys(self.plan.links)

    def run(self, roots: Sequence[WantedRow]) -> None:
        pieces = self.pieces
        share = Share(Pairing(pieces))
        share.add_rows(roots)
        self.write(share)
        late, pieces.late, share = pieces.late, [], Share(Pairing(pieces))
        share.add_late(late)
        for link in (piece for piece in pieces.late if isinstance(piece, PlannedLink)):
            is_there = link.parent.stored is not None or link.parent.instance is not None
            raise never_saved(link.child if is_there else link.parent)
        self.write(share)
        self._delete_the_rest()
        for row, parked in pieces.parked.items():
            parked.wanted, parked.values = row.wanted, {**parked.values, **row.values}
        unpark([*pieces.parked.values(), *self._parked], self.db)
        confirm_targets(self._links, self.db)
        restore_orders(self.plan, self._orders)

    def write(self, share: Share) -> None:
        """Write one part. The own code that it calls writes further parts meanwhile."""
        rows, pieces, repairs = share.rows, self.pieces, Repairs()
        for row in rows:
            if row.wanted and row.wanted.own_code:
                row.call = Call(self, share, row, repairs)
                old = share.pairing.planned_as(row.wanted)
                row.read_at = self._started_at if old and self._has_locked(old) else None
        with current_reads(self.db):
            handovers = self._judge(share)
        share.order_calls()
        links = {row.planned for row in rows if row.is_through and row.removal == "delete"}
        unplanned = [row for row in to_delete(rows) if row.planned not in pieces.doomed]
        removed = [share.slices.get(row, row) for row in pieces.deletable(links)]
        work = Work(rows, [*handovers, *self._planned_handovers(share)])
        removed += [] if rows.delete_last else unplanned
        write_phases(work, removed, self.attempt, self.plan)
        repair(repairs, self.db)
        pieces.written.update(dict.fromkeys((row, REMOVAL) for row in links))
        delete(rows, pieces.deletable() + (unplanned if rows.delete_last else []))
        self._orders |= rows.orders
        self._links |= dict.fromkeys(rows.links)
        self._parked += [row for row in rows if row.parked and row.planned is row]
        self.note_instances(rows)
        if share.next_copies:
            following = Share(share.pairing, has_written=share.has_written)
            following.add_rows(share.next_copies)
            self.write(following)

    def _judge(self, share: Share) -> list[Handover]:
        """Check what the plan has not seen, as the planner would."""
        rows = share.rows
        refuse(rows.problems)
        if share.is_altered:
            stamps.touch(rows)
            Cascade(rows, is_read=False, lock=True).run(share.removals)
            stamps.sign(rows, self.user)
            Drafts(rows, final=True).run(share.amended)
            check_ancestry(rows, lock=True)
            check_references(rows)
        # The plan left the property setters of a row with own code alone, since the code may not.
        Drafts(rows, final=True).run(set(rows.roots) - share.amended.keys(), clean=False)
        is_open = partial(_is_unjudged, rows.roots)
        handovers = settle_unique(rows, Equality(self.db), final=True, is_open=is_open)
        refuse(rows.problems, rows.blockers)
        return handovers

    def _planned_handovers(self, share: Share) -> Iterator[Handover]:
        """A holder that another part writes gets an empty slice here, and so is parked."""
        pieces, absent = self.pieces, dict[PlannedRow, Slice]()
        for planned, taker in share.slices.items():
            for rule, holder, _ in pieces.handovers_to.get(planned, ()) if taker.is_written else ():
                names = {REMOVAL, *(field.attname for field in rule.fields)}
                held = names.intersection(pieces.unwritten(holder))
                own, parked = share.slices.get(holder), pieces.parked.get(holder)
                if not (held or holder.implied) or (parked and parked.parked.keys() & rule.fields):
                    continue
                lets_go = own and (
                    own.is_called or own.removal == "delete" or held <= own.values.keys()
                )
                if own is None or not lets_go:
                    own = absent.setdefault(holder, Slice(pieces, holder))
                yield Handover(rule, own, taker)

    def _delete_the_rest(self) -> None:
        """These were to be freed by parts that own code wrote itself, or left out."""
        rows = PlannedRows(self.db)
        cascade = Cascade(rows, is_read=False, lock=True)
        cascade.again = list(self.pieces.doomed)
        cascade.run(())
        refuse(rows.problems, rows.blockers)
        delete(rows, to_delete(rows))

    def note_instances(self, rows: PlannedRows) -> None:
        """Tell the plan about its new rows that were saved as rows of another plan."""
        for wanted, row in rows.visited:
            if row.planned is not row:
                continue
            self._has_unplanned_rows = True
            planned = self.pieces.tagged.get(wanted.tag)
            # Other copies of a matched row look for it themselves, since this one may be renamed.
            is_matched = (wanted.outer or wanted).identity
            if planned and planned.instance is None and (planned.labels or not is_matched):
                planned.instance = row.instance if row.instance is not None else row.stored

    def may_be_made_meanwhile(self, old: WantedRow) -> bool:
        """Whether own code may have made a row that is matched by its values under this one."""
        if not self._has_unplanned_rows and self._started_at == self.attempt.watch.writes:
            return False
        rows = (self.pieces.row_of.get(one) for one in old.walk()[1:] if one.identity)
        return any(row and row.stored is None and row.instance is None for row in rows)

    def spare_adopted(self, root: WantedRow) -> None:
        """A tree with a plan of its own must not remove the children that this plan moves."""
        for relation in (one for wanted in root.walk() for one in wanted.relations):
            if keys := self.pieces.adopted.get(relation.declared.kind.field):
                relation.unseen = {*relation.unseen, *keys}

    def made(self, label: Label) -> Model | None:
        row = self._labelled.get(label)
        return row.instance if row else None

    @cached_property
    def _labelled(self) -> dict[Label, PlannedRow]:
        return {label: row for row in self.plan for label in row.labels}

    def link_later(self, tag: object) -> None:
        """Own code was not given this reference, so its link is made whatever that code does."""
        if (reference := self.pieces.references.get(tag)) and reference.via:
            self.withheld.add(reference)
            origins: list[Origin] = [reference]
            origins += [] if reference.via.declared.kind.many else [reference.via]
            self.pieces.late += [p for one in origins for p in self.pieces.asked_by.get(one, ())]

    def loader(self) -> Loader:
        """A loader for a tree that own code hands back. It knows which rows are within scope."""
        loader = Loader(self.db, lock=True)
        loader.approves = self._approves
        return loader

    def _approves(self, declared: DeclaredRelation, row: Model) -> bool:
        if (declared, row.pk) in self._named:
            return True
        new = (*self._labelled.values(), *self._created.get(declared, ()))
        made = (one for one in new if isinstance(row, one.model))
        return any(one.instance is not None and one.pk == row.pk for one in made)

    @cached_property
    def _created(self) -> dict[DeclaredRelation, list[PlannedRow]]:
        """The new rows that each relation has looked for. Another part may save one first."""
        found: dict[DeclaredRelation, list[PlannedRow]] = {}
        for wanted, row in self.plan.visited:
            if wanted.via and wanted.identity and row.stored is None:
                found.setdefault(wanted.via.declared, []).append(row)
        return found

    @cached_property
    def _named(self) -> set[tuple[DeclaredRelation, object]]:
        """The stored rows whose scope the plan has checked."""
        visited = self.plan.visited
        return {(wanted.via.declared, row.stored_key) for wanted, row in visited if wanted.via}


def _is_unjudged(roots: list[PlannedRow], rule: UniqueRule, row: PlannedRow) -> bool:
    """The plan could not know whether own code would fill in a new row's missing values."""
    names = [field.attname for field in rule.fields]
    if any(name in row.values and not row.is_judged(name) for name in names):
        return True
    if row.stored is not None or not (row.planned is row or row in roots):
        return False
    return is_waived(rule, row) or any(name not in row.values for name in names)


class Call:
    """One call of a row's own code, which writes what is under the row too."""

    writes_below = True
    #: A refusal of rows outside this one, which the code got as its own, and their true places.
    foreign: tuple[RefusedError, list[Problem]] | None = None

    def __init__(self, writer: PartWriter, share: Share, row: PlannedRow, repairs: Repairs) -> None:
        self.writer, self.row, self.repairs = writer, row, repairs
        self.wanted = cast(WantedRow, row.wanted)
        self.code = cast(OwnCode, self.wanted.own_code)
        self._planned_as = share.pairing.planned_as(self.wanted)
        self._has_written = share.has_written
        self._is_sure = row.is_called
        self._is_tried = self._is_resumed = False

    def applies(self, *, is_new: bool) -> bool:
        return self._is_sure or self.code.applies(is_new=is_new)

    def __call__(self, instance: Model | None, assigned: dict[str, Any]) -> Model:
        row, writer = self.row, self.writer
        self._before = None if row.stored is None else twin_of(row.stored)
        self._writes = writer.attempt.watch.writes
        values = row.final_values()
        nesting = {field: values[field.attname] for field in self._nesting_columns()}
        for field, value in nesting.items() if instance is not None else ():
            setattr(instance, field.attname, value)
        writer.calls.append(self)
        try:
            saved = self.code(instance, {**self._edits_of_other_copies(), **assigned})
        except RefusedError as error:
            if self.foreign and getattr(error.__cause__, "__cause__", None) is self.foreign[0]:
                error.problems = self.foreign[1]  # The code has let that refusal through.
            raise
        finally:
            writer.calls.pop()
        writer.pieces.called[row.planned].append(self.wanted)
        for field, value in () if self._is_resumed else nesting.items():
            unwritten = [row.old.get(field.attname, field.get_default())]
            unwritten += [row.parked[field]] if field in row.parked else []
            self.repairs.setdefault(row, {})[field] = (unwritten, value)
        return saved

    def _nesting_columns(self) -> list[Field]:
        """The link and the position and, on a stored row, the stamps."""
        row, fields = self.row, columns_of(self.row.model)
        changed = [fields[name] for name in row.values if name not in row.derived]
        if row.stored is None:
            own = (*row.declared.kind.remote_keys, row.declared.order) if row.declared else ()
            return [field for field in changed if field in own]
        return [field for field in changed if field not in by_column(self.wanted)]

    def _edits_of_other_copies(self) -> dict[str, Any]:
        """Code that saves all of its data must not undo what another copy of the row edits."""
        planned, askers = self.row.planned, self.writer.pieces.askers
        return {
            field.name: planned.values[field.attname]
            for field, value in by_column(self.wanted).items()
            if field.attname in planned.old and not field.is_relation
            if self._planned_as not in askers.get((planned, field.attname), [self._planned_as])
            if is_same(field, value, planned.old[field.attname])
        }

    def resume(self, root: WantedRow) -> PlannedRows | None:
        """Write the tree that the code hands back. None if that needs a plan of its own."""
        before, instance, old = self._before, root.instance, self._planned_as
        if before is None or instance is None:
            is_same_row = before is instance
        else:
            is_same_row = instance.pk == before.pk and not instance._state.adding
        is_first = not self._is_tried and root.declaration is self.wanted.declaration
        if not (old and is_first and is_same_row and isinstance(self.row, Slice)):
            return None
        writer, row = self.writer, self.row.resumed()
        has_written = self._has_written or self._writes != writer.attempt.watch.writes
        row.stored = root.stored = before
        edited = {} if before is None or instance is None else edits(instance, before)
        pairing = Pairing(writer.pieces, writer.withheld)
        pairing.pair(root, old)
        if has_written or pairing.altered or writer.may_be_made_meanwhile(old):
            with current_reads(writer.db):
                loader = writer.loader()
                loader.load_roots([root] if has_written else [])
                loader.load_below([root])
            pairing.compare_with_stored(has_written=has_written)
        share, self._is_tried = Share(pairing, has_written=has_written), True
        with writer.pieces.forgotten_on_error():
            share.resume(row, root, self.wanted, edited)
            writer.write(share)
        self._is_resumed = True
        return share.rows
