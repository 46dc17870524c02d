"""The HTML report: one file, with its figures inside."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

Rows = Sequence[dict[str, str]]


@dataclass(frozen=True)
class Section:
    """A heading, a paragraph, then a table and named figures if there are any."""

    heading: str
    text: str = ""
    table: Rows = ()
    figures: dict[str, Figure] = field(default_factory=dict)


def write_report(
    folder: Path, summary: dict[str, Any], sections: Sequence[Section], config: str
) -> None:
    (folder / "figures").mkdir(exist_ok=True)
    images = {}
    for name, figure in (item for section in sections for item in section.figures.items()):
        path = folder / "figures" / f"{name}.png"
        figure.savefig(path, dpi=130)
        images[name] = base64.b64encode(path.read_bytes()).decode()
    loader = PackageLoader("jaxseis.plot")
    template = Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(
        "report.html"
    )
    page = template.render(summary=summary, sections=sections, images=images, config=config)
    (folder / "report.html").write_text(page, encoding="utf-8")
