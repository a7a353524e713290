from benchmarks.contenders.declarative import serializers_on
from benchmarks.workloads import Data, Request
from nested_crud.serializers import NestedModelSerializer

SERIALIZERS = serializers_on(NestedModelSerializer, tags_key="tagsIds")


def payload(request: Request) -> Data:
    return {"tagsIds" if key == "tags" else key: value for key, value in request.data.items()}
