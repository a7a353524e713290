"""A small site built on nested_crud: a library and a shop."""
