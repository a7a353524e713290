"""Stored rows, for a write and for output. Doors import from here."""

from nested_crud.engine.queries import (
    by_id,
    by_key,
    find_ids,
    in_order,
    lock_rows,
    locking_if_simple,
    select_in,
)
from nested_crud.engine.reading.edits import rebase, remember, track
from nested_crud.engine.reading.extras import read_extras
from nested_crud.engine.reading.loader import Loader
from nested_crud.engine.reading.output import (
    load_on_demand,
    load_single,
    pin,
    visible_rows,
    was_written,
)
from nested_crud.engine.reading.reach import rows_under
from nested_crud.engine.sql.instances import notes
from nested_crud.engine.sql.querysets import (
    can_filter,
    fill,
    fingerprint,
    gives_models,
    has_whole_rows,
    is_filtered,
    own_prefetches,
)
