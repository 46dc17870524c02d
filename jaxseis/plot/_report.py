"""The HTML report: one file, with its figures inside."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Rows = Sequence[dict[str, str]]


@dataclass(frozen=True)
class Section:
    """A heading, a paragraph, then a table and named figures if there are any."""

    heading: str
    text: str = ""
    table: Rows = ()
    figures: dict[str, Figure] = field(default_factory=dict)


def new_figure(height: float, width: float = 10.5) -> Figure:
    """In inches. The default width fills the page."""
    return Figure((width, height), layout="constrained")


def panels(figure: Figure, count: int, across: int, **shared: bool) -> list[Axes]:
    axes = list(figure.subplots(-(-count // across), across, squeeze=False, **shared).flat)  # type: ignore[call-overload]
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def write_report(
    folder: Path, summary: dict[str, Any], sections: Sequence[Section], config: str
) -> None:
    (folder / "figures").mkdir(exist_ok=True)
    images = {}
    for name, figure in (item for section in sections for item in section.figures.items()):
        path = folder / "figures" / f"{name}.png"
        if summary.get("synthetic"):
            figure.suptitle("Synthetic data", x=0.005, ha="left", color="0.35", fontsize=10)
        figure.savefig(path, dpi=130)
        images[name] = base64.b64encode(path.read_bytes()).decode()
    loader = PackageLoader("jaxseis.plot")
    template = Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(
        "report.html"
    )
    page = template.render(summary=summary, sections=sections, images=images, config=config)
    (folder / "report.html").write_text(page, encoding="utf-8")
