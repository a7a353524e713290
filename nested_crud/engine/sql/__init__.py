"""All that goes below Django's public API."""
