import re
from pathlib import Path

import jax
import pytest

import jaxseis as js
from jaxseis.jobs._config import Table

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


QUICK = "README.md", "aftershocks.md", "infer.md", "location.md"
WITH_CODE = [
    pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK))
    for name in PAGES
    if "```python" in text(name)
]


@pytest.mark.parametrize("name", WITH_CODE)
def test_the_examples_run_as_a_new_user_would_run_them(name):
    names = {}
    with jax.enable_x64(False):
        exec("\n".join(re.findall(r"```python\n(.*?)```", text(name), re.DOTALL)), names)
    assert "js" in names


@pytest.mark.parametrize("name", [name for name in PAGES if "```toml\njob" in text(name)])
def test_the_configs_are_sound(name, tmp_path):
    for config in re.findall(r"```toml\n(job.*?)```", text(name), re.DOTALL):
        (tmp_path / "job.toml").write_text(config, encoding="utf-8")
        assert js.jobs.check(tmp_path / "job.toml")


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for page, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text(name)):
        target = PAGES[name].parent / (page or name)
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_every_config_key_is_in_the_manual():
    tables = [Table]
    for table in tables:
        tables += table.__subclasses__()
    pages = "command-line.md", "formats.md", *(name for name in PAGES if name.endswith("jobs.md"))
    words = set(re.findall(r"\w+", "".join(map(text, pages))))
    assert len(tables) > 20
    assert {key for table in tables for key in table.model_fields} - words == set()
