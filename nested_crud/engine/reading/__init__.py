"""Stored rows, for a write and for output."""
