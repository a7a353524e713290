"""The example site under gunicorn and concurrent writes, with workers killed on the way."""
