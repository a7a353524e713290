from drf_nested_model_serializer.serializer import NestedModelSerializer

from benchmarks.contenders.declarative import serializers_on

SERIALIZERS = serializers_on(NestedModelSerializer)
