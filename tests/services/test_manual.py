import re
from pathlib import Path

from django.core.management import call_command

from example_project.shop.models import Order, OrderItem, Product

PAGE = Path(__file__).parents[2] / "docs" / "service.md"


def test_the_examples_run():
    namespace = {"__name__": "manual"}
    for block in re.findall(r"```python\n(.*?)```", PAGE.read_text(), flags=re.DOTALL):
        exec(compile(block, str(PAGE), "exec"), namespace)
    assert Order.objects.filter(is_deleted=False).count() == 50


def test_the_sample_file_loads(monkeypatch, capsys):
    monkeypatch.chdir(PAGE.parents[1])

    call_command(*re.search(r"manage\.py (loadnested .+)", PAGE.read_text())[1].split())

    assert capsys.readouterr().out == "Loaded 3 items.\n"
    assert [model.objects.count() for model in (Order, OrderItem, Product)] == [3, 3, 2]
