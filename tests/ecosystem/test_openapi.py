"""The schemas that drf-spectacular makes: free of warnings, valid, and true to the API."""

import re

import pytest
from django.contrib.staticfiles import finders
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.extensions import OpenApiSerializerExtension
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.settings import patched_settings
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from drf_spectacular.validation import validate_schema
from jsonschema import Draft202012Validator
from rest_framework.routers import SimpleRouter
from rest_framework.viewsets import ModelViewSet

import example_project.urls
import tests.urls
from nested_crud import Relation, compat
from nested_crud.serializers import RecursiveSerializer
from nested_crud.viewsets import NestedModelViewSet
from tests.ecosystem.test_polymorphic import Mixed
from tests.helpers import many, nested, one, plain
from tests.testapp.models import Category, Cookbook, Note, Recipe, Step, Tag


def generate(*views, patterns=None, **settings):
    router = SimpleRouter()
    for index, view in enumerate(views):
        router.register(f"v{index}", view, basename=f"v{index}")
    with patched_settings({"COMPONENT_SPLIT_REQUEST": False, **settings}):
        generator = SchemaGenerator(patterns=router.urls or patterns)
        schema = generator.get_schema(public=True)
    assert not GENERATOR_STATS
    validate_schema(schema)
    return schema


def view_of(serializer, base=NestedModelViewSet):
    queryset = serializer.Meta.model.objects.all()
    return type("View", (base,), {"serializer_class": serializer, "queryset": queryset})


def fits(schema, holder, value):
    """Whether a value fits a request body or a response of an OpenAPI 3.1 document."""
    part = holder["content"]["application/json"]["schema"]
    return Draft202012Validator({**part, "components": schema["components"]}).is_valid(value)


def parameters(operation):
    return {one["name"]: one for one in operation.get("parameters", ()) if one["in"] == "query"}


RecipeSerializer = nested(
    Recipe,
    "title",
    "tags",
    cookbook=one(Cookbook, "title"),
    steps=many(Step, "recipe", "position", "text"),
    notes=many(Note, "text"),
    relations={"notes": Relation(eager=False, max_items=2)},
)


@pytest.fixture(scope="module")
def schema():
    return generate(view_of(RecipeSerializer), OAS_VERSION="3.1.0")


@pytest.mark.parametrize(("version", "split"), [("3.0.3", True), ("3.1.0", False)])
@pytest.mark.parametrize("site", [example_project.urls, tests.urls], ids=["example", "tests"])
def test_no_warnings(site, version, split):
    schema = generate(patterns=site.router.urls, OAS_VERSION=version, COMPONENT_SPLIT_REQUEST=split)

    assert "NestedTagRequest" in schema["components"]["schemas"]


@pytest.mark.parametrize("split", [False, True])
def test_a_nested_id_is_optional_and_writable_only_in_requests(split):
    schema = generate(view_of(RecipeSerializer), COMPONENT_SPLIT_REQUEST=split)

    components = schema["components"]["schemas"]
    assert "readOnly" not in components["NestedCookbookRequest"]["properties"]["id"]
    assert "required" not in components["NestedCookbookRequest"]
    assert components["Cookbook"]["properties"]["id"]["readOnly"]
    assert "recipe" not in components["NestedRecipeStepsRequest"]["properties"]


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ({"cookbook": {"id": 1}, "steps": [{"position": 1, "text": "Boil"}, {"id": 1}, 2]}, True),
        ({"cookbookId": None, "stepsIds": [1], "tagsIds": [1]}, True),
        ({"cookbook": None, "steps": {"upsert": [{"id": 1}]}, "tags": {"remove": [1]}}, True),
        ({"cookbookId": "x"}, False),
        ({"steps": {"add": []}}, False),
        ({"steps": [{"position": "first"}]}, False),
        ({"notesIds": [1, 2, 3]}, False),
    ],
)
def test_what_a_request_may_hold(schema, payload, expected):
    body = schema["paths"]["/v0/"]["post"]["requestBody"]

    assert fits(schema, body, {"title": "Soup", **payload}) is expected
    assert not fits(schema, body, payload)


def test_a_lazy_relation_is_shown_either_way(schema):
    operation = schema["paths"]["/v0/{id}/"]["get"]

    assert "`notes`" in parameters(operation)["expand"]["description"]
    for notes in ([1], [{"id": 1, "text": "a"}]):
        assert fits(schema, operation["responses"]["200"], {"id": 1, "title": "", "notes": notes})


def test_the_query_parameters_of_each_method(schema):
    paths = schema["paths"]

    assert {name: set(parameters(one)) for name, one in paths["/v0/{id}/"].items()} == {
        "get": {"expand"},
        "put": {"expand", "dry_run"},
        "patch": {"expand", "dry_run"},
        "delete": {"dry_run"},
    }


def test_the_projects_own_annotations_hold():
    view = extend_schema(tags=["kitchen"])(view_of(RecipeSerializer))
    hidden = OpenApiParameter("dry_run", exclude=True)
    view = extend_schema_view(create=extend_schema(parameters=[hidden]))(view)

    create = generate(view)["paths"]["/v0/"]["post"]

    assert (create["tags"], set(parameters(create))) == (["kitchen"], {"expand"})
    assert list(create["responses"]) == ["201"]


def test_the_projects_own_extension_holds_for_a_nested_class():
    child = plain(Tag, "name")

    class Extension(OpenApiSerializerExtension):
        target_class = child

        def map_serializer(self, auto_schema, direction):
            return {"type": "string"}

    schema = generate(view_of(nested(Recipe, tags=child(many=True))))

    assert schema["components"]["schemas"]["Tag"] == {"type": "string"}


def test_a_child_that_a_plain_view_shares_keeps_its_own_component():
    step = plain(Step, "recipe", "position", "text")

    schema = generate(view_of(nested(Recipe, steps=step(many=True))), view_of(step, ModelViewSet))

    assert "readOnly" not in schema["components"]["schemas"]["Step"]["properties"]["recipe"]


def test_recursion_under_a_plain_serializer():
    tree = plain(Category, "name", children=RecursiveSerializer(many=True, read_only=True))

    category = generate(view_of(tree, ModelViewSet))["components"]["schemas"]["Category"]

    assert category["properties"]["children"]["items"] == {"$ref": "#/components/schemas/Category"}


def test_compat_and_polymorphic_serializers():
    base = compat.WritableNestedModelSerializer
    legacy = plain(Recipe, "tagsIds", base=base, tags=many(Tag, "name"))

    components = generate(view_of(legacy, ModelViewSet), view_of(Mixed))["components"]["schemas"]

    assert components["Recipe"]["properties"]["tagsIds"]["items"]["type"] == "integer"
    assert {"id", "resourcetype", "medium"} <= set(
        components["NestedGalleryExhibitsRequest"]["properties"]
    )


@pytest.mark.urls("example_project.urls")
@pytest.mark.usefixtures("seeded")
class TestTheExample:
    def test_every_sample_works_and_fits_the_schema(self, api):
        schema = generate(OAS_VERSION="3.1.0", COMPONENT_SPLIT_REQUEST=True)
        operations = [
            (path, method, operation)
            for path, methods in schema["paths"].items()
            for method, operation in methods.items()
            if method != "delete"
        ]
        assert len(operations) == 35

        for path, method, operation in operations:
            for parameter in operation.get("parameters", ()):
                for row in parameter.get("examples", {}).values():
                    path = path.format(**{parameter["name"]: row["value"]})
            payload, queries = None, [""]
            if body := operation.get("requestBody"):
                (sample,) = body["content"]["application/json"]["examples"].values()
                payload = sample["value"]
                assert fits(schema, body, payload)
                queries = ["?dry_run=true", ""] if "dry_run" in parameters(operation) else [""]
            for query in queries:
                response = getattr(api, method)(path + query, payload)
                assert response.status_code in (200, 201), (method, path, response.data)
                assert fits(
                    schema, operation["responses"][str(response.status_code)], response.json()
                )

    def test_swagger_ui_comes_from_local_files(self, client):
        page = client.get("/api/docs/").text

        links = re.findall(r'(?:src|href)="([^"]+)"', page)
        assert len(links) >= 3
        assert all(finders.find(link.removeprefix("/static/")) for link in links)
        assert client.get("/api/schema/").status_code == 200
