import re
from pathlib import Path

from controller.embedding import ONLINE


def test_the_examples_in_the_manual_run():
    page = Path(__file__).parents[3] / "docs" / "algorithms.md"
    names = {}
    try:
        for example in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
            exec(example, names)
    finally:
        added = ONLINE.pop("fastest", None)
    assert added
    assert 0 < len(names["embedded"]) <= names["plan"].admitted
