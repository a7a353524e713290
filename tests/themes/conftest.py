from django.conf import settings

# These tests have settings of their own: see `make themes`.
_IGNORED = {None: "test_*.py", "tinymce": "test_themes.py"}
collect_ignore_glob = [_IGNORED.get(getattr(settings, "THEME", None), "test_editors.py")]
