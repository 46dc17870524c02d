"""What was odd in a job's input, as lines to print before its results."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from jaxseis._errors import InputWarning
from jaxseis.io._readings import Reading


@contextmanager
def gathered_cautions() -> Iterator[list[str]]:
    """Gathers the warnings about input, each once, as lines to print."""
    lines: list[str] = []
    with warnings.catch_warnings(action="always", category=InputWarning):
        show = warnings.showwarning

        def gather(message: Warning | str, *place: object) -> None:
            if not isinstance(message, InputWarning):
                show(message, *place)  # type: ignore[arg-type]
            elif (line := f"Caution: {message}") not in lines:
                lines.append(line)

        warnings.showwarning = gather  # type: ignore[assignment]
        yield lines


def notes_of(readings: list[Reading]) -> list[str]:
    lines = (f"Caution: in {x.path.name}: {note}" for x in readings for note in x.notes)
    return list(dict.fromkeys(lines))
