from example_project.library.models import Article
from nested_crud import Relation
from nested_crud.services import NestedServiceMixin


class ArticleService(NestedServiceMixin):
    model = Article
    relations = {
        "book": Relation(update=True),
        "book.tags": Relation(match_on="name", update=True),
        "tags": Relation(match_on="name", update=True),
    }
