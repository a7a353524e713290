"""Django's and DRF's own tests, run with our classes in place of theirs: ``make upstream``."""
