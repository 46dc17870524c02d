import re
from pathlib import Path

import jax
import pytest

from jaxseis.jobs._config import Table

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [name for name in PAGES if "```python" in text(name)])
def test_the_examples_run_as_a_new_user_would_run_them(name):
    names = {}
    with jax.enable_x64(False):
        exec("\n".join(re.findall(r"```python\n(.*?)```", text(name), re.DOTALL)), names)
    assert "js" in names


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", text(name))
    assert [target for target in targets if not (PAGES[name].parent / target).exists()] == []


def test_every_config_key_is_in_the_manual():
    tables = [Table]
    for table in tables:
        tables += table.__subclasses__()
    pages = "command-line.md", "formats.md", *(name for name in PAGES if name.endswith("jobs.md"))
    words = set(re.findall(r"\w+", "".join(map(text, pages))))
    assert len(tables) > 20
    assert {key for table in tables for key in table.model_fields} - words == set()
