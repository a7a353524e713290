"""Carry a checked set of rows out, in an order that every database accepts."""
