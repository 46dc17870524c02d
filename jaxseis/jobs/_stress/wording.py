"""The results of the `stress` job in words, for the terminal and the report."""

from jaxseis.jobs._job import Record
from jaxseis.plot._style import latitude_label, longitude_label

_LOOSE = 45
KINDS = {"region": "95% region", "bootstrap": "Bootstrap", "monte_carlo": "Monte Carlo"}


def zone_name(row: Record) -> str:
    return f"Segment {row['segment']}" if row["segment"] else "All events"


def axis(row: Record, number: int) -> str:
    azimuth, plunge = (round(row[f"sigma{number}_{part}_deg"]) for part in ("azimuth", "plunge"))
    return f"{azimuth % 360}/{plunge}"


def place(boundary: Record) -> str:
    if "time" in boundary:
        return boundary["time"][:16].replace("T", " ")
    return f"{longitude_label(boundary['longitude'])} {latitude_label(boundary['latitude'])}"


def _boundary_line(number: int, boundary: Record) -> str:
    chance = f", p = {boundary['p_value']:.2g}" if "p_value" in boundary else ""
    order = "first" if boundary["order"] == 1 else "second"
    return f"Boundary B{number} at {place(boundary)}: {order} order{chance}"


def _cone(row: Record, number: int) -> float | None:
    keys = (f"{kind}_sigma{number}_cone_deg" for kind in ("bootstrap", "monte_carlo", "region"))
    return next((row[key] for key in keys if key in row), None)


def _model_line(row: Record) -> str:
    cones = ["" if (cone := _cone(row, n)) is None else f" ±{cone:.0f}°" for n in (1, 3)]
    line = (
        f"{zone_name(row)} ({row['events']}): σ1 {axis(row, 1)}{cones[0]}, "
        f"σ3 {axis(row, 3)}{cones[1]}, R {row['ratio']:.3f}, "
        f"F {row['misfit_deg']:.2f}° ({row['homogeneity']})"
    )
    if row.get("friction") is not None:
        line += f", friction {row['friction']:.2f}"
    if row.get("lower_bound_deg") is not None:
        line += f"; proved: no model is under {row['lower_bound_deg']:.2f}°"
    return line if row["converged"] else f"{line}; not converged"


def headlines(results: Record, segmented: bool) -> list[str]:
    counts = results["selection"]
    lines = [f"{list(counts.values())[-1]} of {counts['catalogue']} events used"]
    for row in results["sequences"]:
        verdict = "differs, and was removed" if row["removed"] else "does not differ, and was kept"
        lines.append(f"{row['name']} ({row['events']} events) {verdict}")
    lines += [_boundary_line(*each) for each in enumerate(results["boundaries"], 1)]
    if segmented and not results["boundaries"]:
        lines.append("No boundary")
    lines += map(_model_line, results["models"])
    lines.append("Axes are azimuth/plunge, and ± is a 95% cone")
    if any((_cone(row, n) or 0) > _LOOSE for row in results["models"] for n in (1, 3)):
        lines.append(
            f"A cone over {_LOOSE}° means that the events are too few or too alike to fix that axis"
        )
    return lines
