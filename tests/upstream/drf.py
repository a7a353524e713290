"""Run DRF's own tests with our serializer and viewset in place of its own.

``python -m tests.upstream.drf`` runs all of them. Arguments go to pytest. The run fails if a test
fails that is not listed here, or if a listed one passes.
"""

import json
import os
import subprocess
import sys
import tempfile
from fnmatch import fnmatchcase
from pathlib import Path

from tests.upstream.sources import unpacked

HERE = Path(__file__).parent
ROOT = HERE.parents[1]

#: The tests of DRF 3.18 that are meant to fail, by the row of docs/differences.md that says why.
DIFFERENCES = {
    "A nested serializer or a dotted source that is sent": [
        "TestNestedWriteErrors::test_nested_serializer_error",
        "TestNestedWriteErrors::test_dotted_source_field_error",
    ],
    "A related field names another parent's child": [
        "*ForeignKeyTests::test_reverse_foreign_key_create",
        "*ForeignKeyTests::test_reverse_foreign_key_update",
    ],
    "A value for a new row that is no column": [
        "TestModelSerializer::test_create_method",
        "Issue6110Test::test_model_serializer_custom_manager_error_message",
    ],
    "`many=True` with instances": ["test_many_update_*requires_child_instance"],
    "`unique_together` and `UniqueConstraint`": [
        "TestUniquenessTogetherValidation::test_repr",
        "TestUniqueConstraintValidation::test_repr",
        "test_blank_fields_are_not_required",
        "test_default_validator_with_*",
        "test_ignore_read_only_fields",
        "test_read_only_fields_with_default",
        "test_single_field_uniq_validators",
        "test_uniq_together_validation_uses_model_fields_with_source_field",
        "test_unique_together_condition_fields_required",
        "test_unique_together_with_source",
    ],
    "A conditional unique constraint on one field": [
        "test_condition_field_change_triggers_revalidation",
        "test_is_not_unique_together_condition_based",
    ],
}


def run(arguments):
    """Each test's outcome by its id, and what pytest printed."""
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = Path(scratch, "outcomes.json")
        ours = {"PYTHONPATH": f"{HERE}{os.pathsep}{ROOT}", "UPSTREAM_OUTCOMES": str(outcomes)}
        options = ["-p", "drf_plugin", "-p", "no:cacheprovider", "--disable-warnings", "-q", "-rN"]
        finished = subprocess.run(
            [sys.executable, "-m", "pytest", *options, "--tb=line", *arguments],
            cwd=unpacked("djangorestframework"),
            env={**os.environ, **ours},
            stdout=subprocess.PIPE,
            text=True,
        )
        if finished.returncode not in (0, 1) or not outcomes.exists():
            sys.exit(f"{finished.stdout}\nDRF's tests did not run.")
        return json.loads(outcomes.read_text()), finished.stdout


def is_listed(test):
    return any(fnmatchcase(test, f"*::{name}") for names in DIFFERENCES.values() for name in names)


def main(arguments):
    outcomes, output = run(arguments)
    manual = (ROOT / "docs/differences.md").read_text()
    failed = [test for test, outcome in outcomes.items() if outcome == "failed"]
    passed = [test for test, outcome in outcomes.items() if outcome == "passed"]
    faults = [
        *(f"Fails, and is not listed: {test}" for test in failed if not is_listed(test)),
        *(f"Is listed, and passes: {test}" for test in passed if is_listed(test)),
        *(f"Is not in the manual: {row}" for row in DIFFERENCES if f"| {row} |" not in manual),
    ]
    if faults:
        sys.exit("\n".join([output, *faults]))
    sys.stdout.write(f"DRF's tests: {len(passed)} passed, and {len(failed)} differ as intended.\n")


if __name__ == "__main__":
    main(sys.argv[1:])
