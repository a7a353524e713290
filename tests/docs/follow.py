"""Follow a page of the manual as a reader would, in an empty directory.

Of the page's code blocks, in order:

- ``sh``: the lines that call django-admin or manage.py are run, less those that wait for a person;
- ``python`` that opens with ``# path/file.py``: that file is written, or added to "at the end";
- ``http``: the request is sent, and must get the answer that stands under it.

Then each nested admin's page for its first row is opened. Starting this needs no Django.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.M | re.S)
FILE = re.compile(r"# ([\w/]+\.py)(, at the end)?\n")
EXCHANGE = re.compile(r"(\w+) (\S+)\n(.*?)\n?^(\d{3}) [\w ]+\n(.*)", re.M | re.S)


def follow(page, directory, python=sys.executable, **variables):
    env = {k: v for k, v in os.environ.items() if k not in ("DJANGO_SETTINGS_MODULE", "PYTHONPATH")}

    def run(*arguments):
        subprocess.run([python, *arguments], cwd=directory, env=env | variables, check=True)

    for language, text in BLOCK.findall(page.read_text()):
        if language == "python" and (match := FILE.match(text)):
            with (directory / match[1]).open("a" if match[2] else "w") as file:
                file.write(text)
        elif language == "sh":
            for arguments in _commands(text):
                run(*arguments)
    run("manage.py", "check", "--fail-level=WARNING")
    visit = f"import runpy; runpy.run_path({__file__!r})['visit']({str(page)!r})"
    run("manage.py", "shell", "--verbosity=0", "-c", visit)


def _commands(text):
    for line in text.splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["django-admin"]:
            yield ["-m", "django", *words[1:]]
        elif words[1:2] == ["manage.py"] and words[2] not in ("runserver", "createsuperuser"):
            yield words[1:]


def visit(page):
    """Runs inside the new site."""
    from django.contrib import admin
    from django.contrib.auth.models import User
    from django.test import Client

    from nested_crud.admin import NestedModelAdmin

    client = Client(headers={"host": "localhost"})
    blocks = [text for kind, text in BLOCK.findall(Path(page).read_text()) if kind == "http"]
    assert blocks
    for text in blocks:
        method, url, body, status, answer = EXCHANGE.fullmatch(text).groups()
        response = client.generic(method, url, body, content_type="application/json")
        assert response.status_code == int(status), (text, response.content)
        assert not answer or response.json() == json.loads(answer), (text, response.content)

    client.force_login(User.objects.create_superuser("reader"))
    admins = [one for one in admin.site._registry.values() if isinstance(one, NestedModelAdmin)]
    assert admins
    for one in admins:
        _check_admin_page(client, one)


def _check_admin_page(client, model_admin):
    from django.contrib.staticfiles import finders

    meta, row = model_admin.opts, model_admin.model.objects.first()
    response = client.get(f"/admin/{meta.app_label}/{meta.model_name}/{row.pk}/change/")
    assert response.status_code == 200
    assets = re.findall(r'"/static/(nested_crud/[^"]+)"', response.text)
    assert assets
    assert all(map(finders.find, assets))
