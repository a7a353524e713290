"""What a door may use to write: declarations, the tree of wanted rows, the job and its errors.

Doors import this module, ``engine.schema`` and ``engine.reading``, and nothing below them.
"""

from nested_crud.engine.declarations import Declaration, DeclaredRelation
from nested_crud.engine.errors import (
    ROW,
    ConflictError,
    Message,
    MissingRootError,
    Path,
    Position,
    Problem,
    RefusedError,
    refuse,
)
from nested_crud.engine.job import Job
from nested_crud.engine.options import Relation, given_options, relations_below, with_defaults
from nested_crud.engine.plan import Action, Change, Plan
from nested_crud.engine.relations import ModelRelation, find_kind, inbound, kinds
from nested_crud.engine.sql.watch import effect_of, wrapping
from nested_crud.engine.transaction import is_contention, is_retried
from nested_crud.engine.tree import Label, WantedRelation, WantedRow
