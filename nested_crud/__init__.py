"""Nested writes for Django: one payload, one plan, one transaction."""

from nested_crud.engine.options import Relation

__all__ = ["Relation"]
