from example_project.library.models import Article
from nested_crud import Relation
from nested_crud.services import NestedServiceMixin


class ArticleService(NestedServiceMixin):
    model = Article
    relations = {
        "book": Relation(),
        "book.tags": Relation(match_on="name"),
        "tags": Relation(match_on="name"),
    }
