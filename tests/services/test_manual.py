import re
from pathlib import Path

from example_project.shop.models import Order

PAGE = Path(__file__).parents[2] / "docs" / "service.md"


def test_the_examples_run():
    namespace = {"__name__": "manual"}
    for block in re.findall(r"```python\n(.*?)```", PAGE.read_text(), flags=re.DOTALL):
        exec(compile(block, str(PAGE), "exec"), namespace)
    assert Order.objects.filter(is_deleted=False).count() == 50
