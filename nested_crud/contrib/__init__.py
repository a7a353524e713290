"""One module for each neighbouring package."""
