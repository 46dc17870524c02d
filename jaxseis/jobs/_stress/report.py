"""The sections of the `stress` job's report."""

from jaxseis.jobs._job import Record, Tables
from jaxseis.jobs._stress import figures
from jaxseis.jobs._stress.wording import KINDS, axis, place, zone_name
from jaxseis.plot._report import Section


def _model_cells(row: Record) -> dict[str, str]:
    return {f"σ{n}": axis(row, n) for n in (1, 2, 3)} | {"R": f"{row['ratio']:.3f}"}


def _models(results: Record, tables: Tables) -> Section:
    rows = [
        {"": zone_name(row), "Events": str(row["events"]), **_model_cells(row)}
        | {"SHmax": f"{row['shmax_deg']:.0f}°", "Aφ": f"{row['a_phi']:.2f}"}
        | {"F": f"{row['misfit_deg']:.2f}°", "Reading": row["homogeneity"]}
        | {"Shear": f"{row['shear']:.2f}"}
        for row in results["models"]
    ]
    text = (
        f"By the {results['method']} method. Axes are azimuth/plunge, and σ1 is the most "
        "compressive. F is the mean rotation misfit: errors in the mechanisms explain up to 6°, "
        "and hardly more than 9°. Shear is the mean on the chosen planes, as a share of the "
        "greatest possible; distrust a model that fits by leaving them nearly unloaded. The map "
        "shows each event's misfit to the model of its segment."
    )
    return Section("Stress models", text, rows, figures.epicentres(tables))


def _boundaries(results: Record, tables: Tables) -> Section:
    references = range(1, len(tables["references"]) + 1)
    rows = []
    for number, row in enumerate(results["boundaries"], 1):
        cells = {"": f"B{number}", "Place": place(row), "After event": str(row["events_before"])}
        cells["Order"] = str(row["order"])
        if "p_value" in row:
            cells["p"] = f"{row['p_value']:.2g}"
        if "window_excess_deg" in row:
            cells["Window excess"] = f"{row['window_excess_deg']:+.2f}°"
        for n in references:
            rank, statistic = row[f"reference_{n}_rank"], row[f"reference_{n}_statistic"]
            cells[f"Reference {n}"] = f"{rank} ({row['test']} = {statistic:.1f})"
        rows.append(cells)
    text = (
        "The slope of a curve is the mean misfit to one reference stress. Each reference ranks a "
        "boundary 2 (99% confidence), 1 (90%) or 0. Those tests take the boundary as chosen "
        "beforehand; where it was searched for, p is the one that allows for the search."
    )
    return Section("Boundaries", text, rows, figures.cumulative(tables))


def _sequences(results: Record, tables: Tables) -> Section:
    def confidence(value: float | None) -> str:
        return "no events" if value is None else f"{value:.1%}"

    rows = [
        {"": str(number), "Name": row["name"], "Events": str(row["events"])}
        | {"Misfit": f"{row['misfit_deg']:.1f}°", "Other times": f"{row['others_misfit_deg']:.1f}°"}
        | {
            f"Differs from {side}": confidence(row[f"{side}_confidence"])
            for side in ("before", "after")
        }
        | {"Removed": "yes" if row["removed"] else "no"}
        for number, row in enumerate(results["sequences"], 1)
    ]
    text = "The events of each sequence's region, in order of time."
    return Section("Aftershock sequences", text, rows, figures.timelines(tables))


def _zone(row: Record, results: Record, tables: Tables) -> list[Section]:
    def span(kind: str, name: str, unit: str, digits: int) -> str:
        return " to ".join(
            f"{row[f'{kind}_{name}_{end}{unit}']:.{digits}f}" for end in ("low", "high")
        )

    rows = [
        {"95% interval": label}
        | {f"σ{n} cone": f"{row[f'{kind}_sigma{n}_cone_deg']:.0f}°" for n in (1, 2, 3)}
        | {"R": span(kind, "ratio", "", 2), "SHmax (°)": span(kind, "shmax", "_deg", 0)}
        | {"Aφ": span(kind, "a_phi", "", 2)}
        for kind, label in KINDS.items()
        if f"{kind}_ratio_low" in row
    ]
    text = "Nets are lower-hemisphere and equal-area. The Mohr diagram shows the chosen planes."
    if "limit_deg" in row:
        text += f" The 95% region holds the models with F up to {row['limit_deg']:.2f}°."
    sections = [Section(zone_name(row), text, rows, figures.zone(row, tables))]
    rivals = [
        _model_cells(rival)
        | {"F": f"{rival['misfit_deg']:.3f}°", "Turn from the best": f"{rival['turn_deg']:.0f}°"}
        | {"In the 95% region": "yes" if rival["misfit_deg"] <= row["limit_deg"] else "no"}
        for rival in results["rivals"]
        if rival["segment"] == row["segment"]
    ]
    if rivals:
        text = f"Other minima of F. The best is {row['misfit_deg']:.3f}°."
        sections.append(Section(f"{zone_name(row)}: rival minima", text, rivals))
    return sections


def sections(results: Record, tables: Tables) -> list[Section]:
    found = [_models(results, tables)]
    if "references" in tables:
        found.append(_boundaries(results, tables))
        references = enumerate(tables["references"].to_dict("records"), 1)
        rows = [{"Reference": str(number), **_model_cells(row)} for number, row in references]
        found.append(Section("Reference stresses", table=rows))
    if "windows" in tables:
        text = (
            "A window that mixes two stresses fits worse than its neighbours. A boundary is of the "
            "first order (solid) if that confirms it, or if half the references rank it 2. The "
            "rest are of the second order (dashed)."
        )
        found.append(Section("Moving windows", text, figures=figures.windows(tables)))
    if results["sequences"]:
        found.append(_sequences(results, tables))
    for row in results["models"]:
        found += _zone(row, results, tables)
    return found
