"""Record what real clients send for tree.json: ``python -m tests.clients.capture``.

It needs Node 20, npm, Chromium and playwright. The npm packages go into a temporary folder, and
Swagger UI comes from drf-spectacular-sidecar. The bodies and the versions go into bodies.json.
"""

import json
import os
import shutil
import subprocess
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote

import django
import drf_spectacular_sidecar
from playwright.sync_api import sync_playwright

HERE = Path(__file__).parent
PACKAGES = ("axios", "qs", "object-to-formdata")
SIDECAR = Path(drf_spectacular_sidecar.__file__).parent / "static/drf_spectacular_sidecar"

bodies = {}


class Recorder(SimpleHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        name = unquote(self.path.split("/")[2])
        bodies[name] = {"content_type": self.headers["Content-Type"], "body": body}
        self.send_response(204)
        self.end_headers()

    def log_message(self, *args):
        pass


def run_npm_clients(site, folder):
    npm = ["npm", "install", "--ignore-scripts", "--no-audit", "--prefix", folder, *PACKAGES]
    subprocess.run(npm, check=True)
    modules = folder / "node_modules"
    environment = {**os.environ, "NODE_PATH": str(modules)}
    subprocess.run(["node", HERE / "send.cjs", site], check=True, env=environment)
    manifests = {name: (modules / name / "package.json").read_text() for name in PACKAGES}
    return {name: json.loads(text)["version"] for name, text in manifests.items()}


def market_schema():
    from django.urls import path
    from drf_spectacular.generators import SchemaGenerator

    from nested_crud.viewsets import NestedModelViewSet
    from tests.clients.market import MarketSerializer

    view = NestedModelViewSet.as_view({"post": "create"}, serializer_class=MarketSerializer)
    schema = SchemaGenerator(patterns=[path("markets/", view)]).get_schema(public=True)
    return json.loads(json.dumps(schema, default=str))


def fill_in(row, value):
    """Type one value into its row of Swagger UI's form. None clears the row."""
    if row.get_by_role("button", name="Add item").count():
        while (remove := row.get_by_role("button", name="-", exact=True)).count():
            remove.last.click()
        for item in value or ():
            row.get_by_role("button", name="Add item").click()
            fill_in_box(row, item)
    elif isinstance(value, bool):
        row.locator("select").select_option(json.dumps(value))
    elif isinstance(value, dict) and "$file" in value:
        text = value["$file"]
        file = {"name": f"{text}.txt", "mimeType": "text/plain", "buffer": text.encode()}
        row.locator("input[type=file]").set_input_files(file)
    elif row.locator("input[type=text], textarea").count():
        fill_in_box(row, "" if value is None else value)


def fill_in_box(row, value):
    text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    row.locator("input[type=text], textarea").last.fill(text)
    row.page.wait_for_timeout(600)  # Swagger UI takes a value over after a pause.


def run_swagger_ui(site, folder):
    """Its form has no place for a file inside a row."""
    tree, schema = json.loads((HERE / "tree.json").read_text()), market_schema()
    for stall in tree["stalls"]:
        del stall["sign"]
    objects = {**tree, "topicsIds": None, "topics": [{"id": key} for key in tree["topicsIds"]]}
    multipart, urlencoded = "multipart/form-data", "application/x-www-form-urlencoded"
    runs = {
        "Swagger UI multipart": (multipart, tree),
        "Swagger UI multipart, ids as objects": (multipart, objects),
        "Swagger UI urlencoded": (urlencoded, {**tree, "poster": None}),
        "Swagger UI urlencoded, ids as objects": (urlencoded, {**objects, "poster": None}),
    }
    (folder / "index.html").write_text('<meta charset="utf-8"><div id="ui"></div>')
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for name, (content_type, values) in runs.items():
            page.goto(site)
            page.add_script_tag(path=SIDECAR / "swagger-ui-dist/swagger-ui-bundle.js")
            options = {"dom_id": "#ui", "docExpansion": "full", "tryItOutEnabled": True}
            spec = {**schema, "servers": [{"url": f"{site}/record/{quote(name)}"}]}
            page.evaluate("options => void SwaggerUIBundle(options)", {**options, "spec": spec})
            page.locator(".body-param-content-type select").select_option(content_type)
            page.locator("tr[data-property-name]").first.wait_for()
            for row in page.locator("tr[data-property-name]").all():
                fill_in(row, values.get(row.get_attribute("data-property-name")))
            with page.expect_response("**/markets/"):
                page.get_by_role("button", name="Execute").click()
        return {"swagger-ui": page.evaluate("versions.swaggerUI.version")}


def main():
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    with tempfile.TemporaryDirectory() as folder:
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Recorder, directory=folder))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}"
        versions = run_npm_clients(site, Path(folder)) | run_swagger_ui(site, Path(folder))
    text = json.dumps({"versions": versions, "bodies": bodies}, indent=1)
    (HERE / "bodies.json").write_text(f"{text}\n")


if __name__ == "__main__":
    main()
