"""Replies, expansion and dry runs."""
