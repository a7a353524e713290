"""Article mutations that hand their input to the service."""

import dataclasses
from typing import Any

import strawberry
from graphql import GraphQLError
from rest_framework.exceptions import APIException, NotAuthenticated
from strawberry import ID, UNSET, Info

from example_project.graphql.services import ArticleService

articles = ArticleService()


@strawberry.type
class Tag:
    id: ID
    name: str


@strawberry.type
class Tagged:
    @strawberry.field
    def tags(self, root: Any) -> list[Tag]:
        return list(root.tags.all())


@strawberry.type
class Book(Tagged):
    id: ID
    name: str


@strawberry.type
class Article(Tagged):
    id: ID
    title: str
    book: Book | None


@strawberry.input
class TagInput:
    id: ID | None = UNSET
    name: str | None = UNSET


@strawberry.input
class BookInput:
    id: ID | None = UNSET
    name: str | None = UNSET
    tags: list[TagInput] | None = UNSET
    tags_ids: list[ID] | None = UNSET


@strawberry.input
class ArticleInput:
    title: str | None = UNSET
    book: BookInput | None = UNSET
    book_id: ID | None = UNSET
    tags: list[TagInput] | None = UNSET
    tags_ids: list[ID] | None = UNSET


def sent(value: Any) -> Any:
    """The input as plain data. What was omitted is left out, and null stays None."""
    if dataclasses.is_dataclass(value):
        return {name: sent(item) for name, item in vars(value).items() if item is not UNSET}
    return [sent(item) for item in value] if isinstance(value, list) else value


def write(info: Info, call: Any, *arguments: Any) -> Any:
    try:
        if not (user := info.context.user).is_authenticated:
            raise NotAuthenticated
        return call(*arguments, user=user)
    except APIException as error:
        extensions = {"status": error.status_code, "detail": error.detail}
        raise GraphQLError(str(error.default_detail), extensions=extensions) from error


@strawberry.type
class Query:
    @strawberry.field
    def article(self, id: ID) -> Article:
        return articles.get(id)


@strawberry.type
class Mutation:
    @strawberry.mutation
    def create_article(self, info: Info, input: ArticleInput) -> Article:
        return write(info, articles.create, sent(input))

    @strawberry.mutation
    def update_article(self, info: Info, id: ID, input: ArticleInput) -> Article:
        return write(info, articles.update, id, sent(input))


schema = strawberry.Schema(Query, Mutation)
