"""Nested writes for Django: one payload, one plan, one transaction."""

from nested_crud.engine import Change, Plan, Relation

__all__ = ["Change", "Plan", "Relation"]
