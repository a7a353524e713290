"""Facts about models. Doors import them from here."""

from nested_crud.engine.schema.batching import (
    Bulk,
    Operation,
    can_look_up_together,
    has_own_create,
    has_own_rows,
    has_receivers,
    why_inserted_singly,
    why_links_not_batched,
    why_not_batched,
)
from nested_crud.engine.schema.columns import (
    Field,
    ModelClass,
    Query,
    columns_of,
    first,
    foreign_keys,
    is_expression,
    key_columns,
    key_fields,
    table_of,
    value_field,
    verbose_name,
    writable_columns,
)
from nested_crud.engine.schema.constraints import exclusions, identifies, rules
from nested_crud.engine.schema.conventions import (
    audit_fields,
    check_version_field,
    is_soft_deleted,
    live,
    managed_fields,
    soft_delete_field,
    version_fields,
)
from nested_crud.engine.schema.databases import all_rows, write_database
from nested_crud.engine.schema.values import (
    MalformedKeyError,
    changed_columns,
    column_values,
    detached,
    key_names,
    parse_key,
    parse_value,
    same,
)
