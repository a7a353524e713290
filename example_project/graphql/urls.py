from typing import Any

from django.http import HttpRequest, HttpResponse
from django.urls import path
from django.views.decorators.csrf import csrf_exempt
from rest_framework.authentication import BasicAuthentication, SessionAuthentication
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from strawberry.django.views import GraphQLView

from example_project.graphql.schema import schema


class SignedInGraphQLView(GraphQLView):
    def get_context(self, request: HttpRequest, response: HttpResponse) -> Any:
        """The same logins as the REST API. A session login has its CSRF token checked here."""
        logins = [SessionAuthentication(), BasicAuthentication()]
        return Request(request, parsers=[JSONParser()], authenticators=logins)


urlpatterns = [path("", csrf_exempt(SignedInGraphQLView.as_view(schema=schema)), name="graphql")]
