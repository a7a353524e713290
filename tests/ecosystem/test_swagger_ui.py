"""The example's Swagger UI in Chromium."""

import pytest

from example_project.library.models import Article
from tests.admin.test_browser import chromium  # noqa: F401

pytestmark = [
    pytest.mark.browser,
    pytest.mark.django_db(transaction=True),
    pytest.mark.urls("example_project.urls"),
]


def test_a_sample_request_runs_with_local_files_alone(chromium, live_server, seeded):  # noqa: F811
    page, asked = chromium.new_page(), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(f"{live_server.url}/api/docs/")
    page.get_by_role("button", name="Authorize", exact=True).click()
    form = page.locator(".auth-container", has_text="basicAuth")
    for name in ("username", "password"):
        form.locator(f'[name="{name}"]').fill("demo")
    form.locator("button.authorize").click()
    form.get_by_role("button", name="Close").click()
    operation = page.locator("#operations-articles-articles_create")
    operation.locator(".opblock-summary-control").click()

    with page.expect_response("**/api/articles/") as answer:
        operation.get_by_role("button", name="Execute").click()

    assert answer.value.status == 201
    assert answer.value.request.headers["authorization"].startswith("Basic ")
    assert Article.objects.get(title="On whales").book.name == "Moby-Dick"
    assert [url for url in asked if not url.startswith((live_server.url, "data:"))] == []
    page.close()
