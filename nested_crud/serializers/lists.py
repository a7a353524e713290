"""``many=True`` at the root: one validation, one plan and one write for all the roots."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Manager, Model
from rest_framework.fields import empty
from rest_framework.serializers import ListSerializer
from rest_framework.utils.html import is_html_input, parse_html_list

from nested_crud.engine.plan import Plan
from nested_crud.engine.reading.edits import rebase
from nested_crud.engine.schema.keys import MalformedKeyError, key_names, parse_key
from nested_crud.engine.transaction import Attempt
from nested_crud.engine.tree import WantedRow
from nested_crud.serializers.declaration.terms import job_for
from nested_crud.serializers.errors import as_drf_errors
from nested_crud.serializers.input.screen import screen
from nested_crud.serializers.input.sent import SentRow
from nested_crud.serializers.input.validated import copied, sent_row_of
from nested_crud.serializers.input.validation import Validation
from nested_crud.serializers.saving.extras import with_extras
from nested_crud.serializers.saving.jobs import in_transaction
from nested_crud.serializers.saving.tree import TreeBuilder


class NestedListSerializer(ListSerializer):  # type: ignore[type-arg]
    """Given instances, it updates those that items name by id, and leaves the others alone."""

    child: Any
    _attempt: Attempt | None = None
    _outer = None
    _validation: Validation | None = None

    def run_validation(self, data: Any = empty) -> Any:
        if self.child._above is not None:
            return super().run_validation(data)
        job = job_for(self.child)
        validation = self._validation = Validation(self.child, job)
        try:
            with as_drf_errors():
                screen(data)
                rows = super().run_validation(data)
                if rows and validation.needs_plan([sent_row_of(row) for row in rows]):
                    job.check(self._roots(rows, TreeBuilder(final=False)), validation.loader)
        finally:
            self._validation = None
            validation.close()
        return rows

    def to_internal_value(self, data: Any) -> Any:
        validation = self._validation
        if is_html_input(data):
            data = parse_html_list(data, default=[])
        if validation is None or not isinstance(data, list):
            return super().to_internal_value(data)
        validation.scanner.count(len(data), None)
        if (known := self._known()) is not None:
            validation.find_root = lambda key: known[key] if key in known else self._find_more(key)
        sent_rows = [SentRow(None, self.child._layout, raw) for raw in data]
        for index, sent in enumerate(sent_rows):
            sent.index, sent.siblings = index, len(data)
            validation.read(sent)
        validation.scanner.read_matches()
        validation.loader.load(sent_rows)
        for sent in sent_rows:
            if sent.instance is not None and sent.stored is not None:
                rebase(sent.instance, sent.stored)
        with validation.feeding(self.child, sent_rows):
            return super().to_internal_value(data)

    def _find_more(self, key: Any) -> Model | None:
        """A row that is not among the given ones. The service may know where else to look."""
        return None

    def _known(self) -> dict[Any, Model] | None:
        rows: Any = self.instance
        if rows is None:
            return None
        return {row.pk: row for row in (rows.all() if isinstance(rows, Manager) else rows)}

    def _roots(self, rows: list[Any], builder: TreeBuilder) -> list[WantedRow]:
        layout, known, roots = self.child._layout, None, []
        for index, row in enumerate(rows):
            sent = sent_row_of(row)
            if sent is None and self.instance is not None:
                known = known or self._known()
            instance = sent.instance if sent else _named(row, layout.model, known or {})
            wanted = builder.listed_root(layout, row, instance)
            wanted.index = sent.index if sent and sent.index is not None else index
            wanted.siblings = sent.siblings if sent else len(rows)
            wanted.key_at = sent.key_at if sent else ()
            roots.append(wanted)
        return roots

    def _with_extras(self, extras: Mapping[str, Any]) -> list[Any]:
        assert not self.errors, "You cannot save or plan a serializer with invalid data."
        return [with_extras(self.child._layout, row, extras) for row in self.validated_data]

    def plan(self, **kwargs: Any) -> Plan:
        """What ``save(**kwargs)`` would do. Nothing is written."""
        with as_drf_errors():
            return job_for(self.child).plan(self._roots(self._with_extras(kwargs), TreeBuilder()))

    def save(self, **kwargs: Any) -> Any:
        rows = self._with_extras(kwargs)
        is_own = type(self).create is not NestedListSerializer.create
        is_own |= type(self).update is not NestedListSerializer.update

        def work(attempt: Attempt) -> Any:
            data = copied(rows) if is_own else rows
            is_new = self.instance is None
            self.instance = self.create(data) if is_new else self.update(self.instance, data)
            return self.instance

        return in_transaction(self, job_for(self.child).db, work)

    def create(self, validated_data: Any) -> Any:
        job = job_for(self.child)
        return in_transaction(
            self,
            job.db,
            lambda attempt: job.save(self._roots(validated_data, TreeBuilder(attempt)), attempt),
        )

    def update(self, instance: Any, validated_data: Any) -> Any:
        self.instance = instance
        return NestedListSerializer.create(self, validated_data)

    def to_representation(self, data: Any) -> Any:
        if self.child._above is not None:
            return super().to_representation(data)
        rows = list(data.all() if isinstance(data, Manager) else data)
        with self.child._view.open(rows):
            return super().to_representation(rows)


def _named(row: Mapping[str, Any], model: type[Model], known: dict[Any, Model]) -> Model | None:
    for name in key_names(model):
        try:
            return known.get(parse_key(model, row[name]))
        except (KeyError, MalformedKeyError):
            continue
    return None
