"""Compare a loaded tree with what is stored. No I/O, and no stored instance is changed."""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from django.db.models import Model

from nested_crud.engine import messages
from nested_crud.engine.declarations import Edge
from nested_crud.engine.errors import Message
from nested_crud.engine.planning.assignment import is_as_stored, same_branch, wanted_values
from nested_crud.engine.planning.rows import Link, Row, Rows
from nested_crud.engine.schema.columns import columns, label, target_column
from nested_crud.engine.tree import Branch, Member, Node

_ABSENT = object()


class Departure(NamedTuple):
    """A linked row that a branch no longer wants."""

    edge: Edge
    parent: Row
    member: Member
    origin: Node | Branch


class Diff:
    """With `for_writing`, it skips what a door's own writer will do under a row."""

    def __init__(self, db: str, *, for_writing: bool = False, whole: Rows | None = None) -> None:
        self.rows = Rows(db, whole)
        self.for_writing = for_writing
        #: The rows to delete or soft-delete, as far as nothing else needs them.
        self.removals: list[Departure] = []
        self.delegates = False
        self._queue: deque[tuple[Node, Row]] = deque()
        self._objects: dict[int, Row] = {}
        self._departures: list[Departure] = []
        self._released: list[tuple[Edge, Model, Node]] = []
        self._branches: dict[tuple[Row, str], list[Branch]] = {}

    def run(self, roots: Sequence[Node]) -> "Diff":
        for node in roots:
            row = self._row(node)
            if row.node is not node:
                self._refuse(node, messages.TWICE, key=True)
            self.rows.roots.append(row)
        while self._queue:
            node, row = self._queue.popleft()
            if node.writer and node.writer.writes_below:
                self.delegates = True
                if self.for_writing:
                    continue
            for branch in node.branches:
                self._branch(row, branch)
        # Only now is it known which rows have found a new place.
        for edge, holder, node in self._released:
            edge.kind.release(self.rows, holder, node)
        for departure in self._departures:
            self._depart(departure)
        return self

    def _row(self, node: Node) -> Row:
        if node.writer and not node.writer.applies(is_new=node.stored is None):
            node.writer = None
        if node.instance is not None:
            row = self._row_of_object(node, node.instance)
        elif node.stored is not None:
            row = self.rows.of(node.stored, node)
        else:
            row = self.rows.new(node.shape.model, node, node.identity)
        if row.node is None or _takes_over(node, row, row.node):
            row.node = row.origin = node
            row.edge = node.branch.edge if node.branch else None
        is_link = node.stored is not None and not node.values and node.instance is None
        if not is_link and (self._assign(node, row) or node.stored is None):
            mark_changed(node)
        self.rows.visited.append((node, row))
        if node.branches or node.writer:
            self._queue.append((node, row))
        return row

    def _row_of_object(self, node: Node, instance: Model) -> Row:
        if (row := self._objects.get(id(instance))) is not None:
            node.stored = row.stored
        elif node.stored is not None:
            row = self.rows.of(node.stored, node)
        else:
            row = self.rows.new(type(instance), node, node.identity)
        self._objects[id(instance)] = row
        return row

    def _assign(self, node: Node, row: Row) -> bool:
        fields, stored, changed = columns(row.model), row.stored, False
        secrets = node.shape.secrets
        for name, value in wanted_values(node).items():
            field = fields.get(name)
            if field is None:
                if getattr(stored, name, _ABSENT) != value:
                    row.extras = {**row.extras, name: value}
                    changed = True
                continue
            if field.is_relation and isinstance(value, Model):
                row.related[field] = value
                value = getattr(value, target_column(field))
            if not field.generated:
                changed |= self.rows.set(row, field, value, node)
            if secrets and field in secrets:
                self.rows.force(row, field, value)  # Else the reply would confirm a right guess.
                changed = True
        return changed

    def _branch(self, parent: Row, branch: Branch) -> None:
        branch.edge.require_writable()
        earlier = self._branches.setdefault((parent, branch.edge.kind.name), [])
        if any(same_branch(branch, other) for other in earlier):
            return  # A row that recurs with the same children has them once.
        earlier.append(branch)
        edge, named = branch.edge, self._place_nodes(parent, branch)
        for node in branch.remove:
            if node.problem:
                self.rows.problems.append(node.problem)
            elif node.stored is not None and node.stored.pk in named:
                self._refuse(node, messages.TWICE)
            elif node.stored is not None:
                self._leave(Departure(edge, parent, branch.current[node.stored.pk], node))
        if branch.merges or any(node.problem for node in branch.nodes):
            return
        is_emptied = not branch.nodes and (branch.current or parent.stored is None)
        if is_emptied and not edge.kind.optional:
            self.rows.problems.append(branch.fault(_about(messages.NOT_NULL, edge)))
        elif branch.nodes or edge.options.on_remove != "keep":
            for key, member in branch.current.items():
                if key not in named:
                    self._leave(Departure(edge, parent, member, branch))

    def _place_nodes(self, parent: Row, branch: Branch) -> set[Any]:
        """Returns what the branch names: the keys of stored rows, and the new rows."""
        edge, kind = branch.edge, branch.edge.kind
        named: set[Any] = set()
        needs_no_row = kind.local_key is None and edge.order is None
        position = branch.next_position
        for node in branch.nodes:
            if node.only_if_linked and _has_left(node, branch):
                continue
            if node.problem:
                self.rows.problems.append(node.problem)
                continue
            key = node.key
            if needs_no_row and key in branch.current and key not in named and is_as_stored(node):
                named.add(key)
                continue
            if node.stored is None and not edge.options.create:
                self._refuse(node, messages.NO_CREATE)
            row = self._row(node)
            key = row if row.stored is None else row.stored_key
            if key in named:
                if node.key is not None and not node.bare:
                    self._refuse(node, messages.TWICE, key=True)
                continue
            named.add(key)
            is_member = row.stored_key in branch.current
            if is_member:
                kind.relate(parent, row)
            else:
                self._attach(parent, row, node, branch)
            if edge.order and not (is_member and branch.merges):
                for target in kind.position_rows(self.rows, parent, row, node, edge.order):
                    target.edge = target.edge or edge
                    if self.rows.set(target, edge.order, position, node):
                        mark_changed(branch.parent)
                position += 1
        return named

    def _attach(self, parent: Row, row: Row, node: Node, branch: Branch) -> None:
        branch.edge.kind.attach(self.rows, parent, row, node, branch)
        self.rows.links.append(Link("link", branch.edge, parent, row, node))
        mark_changed(branch.parent)
        if node.holder is not None:
            self._released.append((branch.edge, node.holder, node))

    def _leave(self, departure: Departure) -> None:
        edge, origin = departure.edge, departure.origin
        if edge.policy == "error":
            problem = origin.fault(_about(messages.NO_REMOVE, edge))
            if problem not in self.rows.problems[-1:]:
                self.rows.problems.append(problem)
            return
        self._departures.append(departure)
        branch = origin if isinstance(origin, Branch) else origin.branch
        if branch:
            mark_changed(branch.parent)

    def _depart(self, departure: Departure) -> None:
        edge = departure.edge
        if self.rows.has_moved(departure.member.instance, edge.kind.remote_keys):
            return  # It has moved to another parent.
        if edge.policy == "unlink":
            unlink(self.rows, departure)
            return
        if edge.kind.local_key:
            detach(self.rows, departure)
        self.removals.append(departure)

    def _refuse(self, node: Node, message: Message, *, key: bool = False) -> None:
        message = message.format(model=label(node.shape.model))
        self.rows.problems.append(node.key_fault(message) if key else node.fault(message))

    def check_edits(self) -> None:
        """Refuse real changes where a relation forbids them."""
        for node, row in self.rows.visited:
            branch = node.branch
            is_edited = node.changed and node.stored is not None
            if is_edited and branch and not branch.edge.options.update:
                fields = columns(row.model)
                sent = (fields[name] for name in node.values if name in fields)
                name = next((field.name for field in sent if field.attname in row.values), None)
                self.rows.problems.append(node.fault(_about(messages.NO_UPDATE, branch.edge), name))


def detach(rows: Rows, departure: Departure) -> Row:
    edge, parent, member, origin = departure
    row = rows.of(member.instance, origin)
    row.edge = row.edge or edge
    edge.kind.detach(rows, parent, row, member, origin)
    return row


def unlink(rows: Rows, departure: Departure) -> None:
    row = detach(rows, departure)
    rows.links.append(Link("unlink", departure.edge, departure.parent, row, departure.origin))


def mark_changed(node: Node | None) -> None:
    while node and not node.changed:
        node.changed = True
        node = node.branch.parent if node.branch else None


def _has_left(node: Node, branch: Branch) -> bool:
    is_linked = node.stored is not None and node.stored.pk in branch.current
    return not is_linked and (branch.edge.kind.many or not branch.current)


def _takes_over(node: Node, row: Row, first: Node) -> bool:
    """Of the nodes that name one row, the one that writes it answers for it."""
    if first.branch is None or first.instance is not None or first.writer:
        return False
    return bool(node.writer) or not (row.is_written or node.bare)


def _about(message: Message, edge: Edge) -> Message:
    return message.format(model=label(edge.model))
