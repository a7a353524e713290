"""Nested writes for Django: one payload, one plan, one transaction."""

from nested_crud.engine import Relation

__all__ = ["Relation"]
