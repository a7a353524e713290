"""Tests that fail where the library is wrong. Each must go on failing until its line is removed."""

import pytest

#: By path, then by the end of a test's id. None is the ordinary path.
KNOWN_FAULTS = {
    None: {
        "refuses_alike[106]": "Flagging a link gives a 409.",
        "refuses_alike[120]": "Flagging a link gives a 409.",
        "refuses_alike[141]": "Flagging a link gives a 409.",
    },
    "listener": {"test_save_model_may_choose_the_database": "History shows the old name."},
    "own-serializers": {
        "test_create_an_article_with_a_new_book_and_tags": "A matched new row is created twice.",
        "test_a_new_row_is_held_to_the_queryset[option]": "The error loses its place.",
        "its_permissions[below a stored row-real]": "Own code needs one more permission.",
        "its_permissions[below a stored row-dry run]": "Own code needs one more permission.",
        "of_a_row_that_is_edited_elsewhere_counts": "The version does not rise.",
        "test_a_decimal_keeps_its_digits": "clean() runs more often.",
        "under_a_deferred_constraint_needs_no_spare_value": "Half of a swap is refused.",
        "stores_each_file_once[in memory-batched]": "The write is not tried again.",
        "stores_each_file_once[in memory-row by row]": "The write is not tried again.",
        "stores_each_file_once[spooled to disk-batched]": "The write is not tried again.",
        "stores_each_file_once[spooled to disk-row by row]": "The write is not tried again.",
    },
    "own-models": {
        "only_calls_super_changes_nothing[9-deleted]": "A deletion is judged twice.",
        "test_the_reply_and_the_plan_repeat_the_labels": "Rows are stored out of order.",
        "test_a_new_row_is_held_to_the_queryset[field]": "Rows are stored out of order.",
        "test_a_new_row_is_held_to_the_queryset[option]": "Rows are stored out of order.",
        "names_a_new_row[False-plain]": "Rows are stored out of order.",
        "names_a_new_row[True-plain]": "Rows are stored out of order.",
        "test_a_label_holds_across_a_list_of_roots": "Rows are stored out of order.",
        "comes_back[flagged-Flagged-is_deleted-False]": "Flagging a link gives a 409.",
        "comes_back[flagged-Flagged-is_deleted-True]": "Flagging a link gives a 409.",
        "comes_back_takes_its_new_place[flagged]": "Flagging a link gives a 409.",
    },
}


def mark_known_faults(item, path):
    for ending, reason in KNOWN_FAULTS.get(path, {}).items():
        if item.nodeid.endswith(ending):
            item.add_marker(pytest.mark.xfail(reason=reason, strict=True))
