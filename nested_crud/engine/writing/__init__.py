"""Carry a checked set of rows out, in an order that every database accepts."""

from nested_crud.engine.writing.phases import write

__all__ = ["write"]
