"""Instrument responses: SAC's files of poles and zeros, and StationXML."""

import re
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from jaxseis._errors import InputError
from jaxseis.core._instrument import Instrument
from jaxseis.io._stations import parsed_inventory
from jaxseis.io._text import Source

_LENGTHS = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
_PER_TIME = {"": 0, "/S": 1, "/S**2": 2, "/S^2": 2, "/S2": 2, "/S/S": 2, "/(S**2)": 2}
_NOTE = re.compile(r"\*\s*([A-Z]+(?: UNIT)?)[^:]*:\s*(.*)", re.IGNORECASE)
_FILE_NAME = re.compile(r"SAC_PZs_([^_]*)_([^_]+)_([^_]{3})_(__|--|[^_]{0,2})", re.IGNORECASE)
_CODES = "NETWORK", "STATION", "LOCATION", "CHANNEL"
_MOST_ROOTS = 200


@dataclass(frozen=True)
class Channel:
    """One channel from `start` to `end`. `known` has the fields of a Trace that the file gives."""

    name: str
    known: dict[str, Any]
    start: Any = None
    end: Any = None

    def covers(self, time: np.datetime64) -> bool:
        return (self.start is None or self.start <= time) and (self.end is None or time < self.end)


def ground_unit(unit: str) -> Instrument | None:
    """What turns displacement in m into a unit such as NM/S. None if it is no ground motion."""
    plain = unit.upper().replace("SEC", "S").replace(" ", "")
    length, slash, time = plain.partition("/")
    if length not in _LENGTHS or slash + time not in _PER_TIME:
        return None
    return Instrument(np.zeros(_PER_TIME[slash + time]), (), 1 / _LENGTHS[length])


def _from_stages(response: Any) -> Instrument | None:
    """The analogue stages, scaled to the whole sensitivity. Digital filters count as flat."""
    whole = getattr(response, "instrument_sensitivity", None)
    if whole is None or not whole.value or (unit := ground_unit(whole.input_units or "")) is None:
        return None
    shape, staged = Instrument(), False
    for stage in response.response_stages:
        kind = getattr(stage, "pz_transfer_function_type", "")
        if kind.startswith("LAPLACE"):
            turn = 2 * np.pi if "HERTZ" in kind else 1
            zeros, poles = (turn * np.array(x, complex) for x in (stage.zeros, stage.poles))
            shape, staged = (
                shape * Instrument(zeros, poles, np.sign(stage.normalization_factor) or 1),
                True,
            )
    size = abs(shape.response(whole.frequency or 0.0))
    return unit * shape * Instrument(gain=whole.value / size) if staged and size else None


def inventory_channels(inventory: Any) -> list[Channel]:
    def channel(name: str, own: Any) -> Channel:
        known = {key: getattr(own, key) for key in ("longitude", "latitude", "azimuth", "dip")}
        known = {key: float(value) for key, value in known.items() if value is not None}
        try:
            instrument = _from_stages(own.response)
        except InputError as error:
            raise InputError(f"in the response of {name}, {error.cause}") from None
        dates = (x and np.datetime64(x.datetime, "us") for x in (own.start_date, own.end_date))
        return Channel(name, known | ({"instrument": instrument} if instrument else {}), *dates)

    return [
        channel(f"{network.code}.{site.code}.{own.location_code}.{own.code}", own)
        for network in inventory
        for site in network
        for own in site
    ]


@dataclass
class _Block:
    """One response of a pole-zero file."""

    line: int
    notes: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    roots: dict[str, list[complex]] = field(default_factory=lambda: {"ZEROS": [], "POLES": []})
    constant: float | None = None


def _numbers(source: Source, number: int, words: list[str], count: int) -> list[float]:
    try:
        values = [float(word.upper().replace("D", "E")) for word in words]
    except ValueError:
        values = []
    if len(values) != count or not np.isfinite(values).all():
        cause = f"the line should have {count} number{'s' * (count > 1)}"
        raise source.error(cause, "Is this a SAC pole-zero file?", number)
    return values


def _blocks(source: Source) -> list[_Block]:
    blocks, kind = [_Block(1)], ""
    for number, line in source.lines:
        word, *rest = line.upper().split()
        note, block = _NOTE.match(line), blocks[-1]
        begins = note or (word in block.roots and word in block.counts)
        if block.constant is not None and begins:
            blocks.append(block := _Block(number))
            kind = ""
        if note:
            block.notes[note[1].upper()] = note[2].strip()
        elif word == "CONSTANT":
            (block.constant,) = _numbers(source, number, rest, 1)
        elif word in block.roots:
            (count,), kind = _numbers(source, number, rest, 1), word
            if word in block.counts or count % 1 or not 0 <= count <= _MOST_ROOTS:
                raise source.error(f"{word} is repeated, or has no sound count", line=number)
            block.counts[word] = int(count)
        elif not line.startswith("*"):
            root = complex(*_numbers(source, number, [word, *rest], 2))
            if not kind or len(block.roots[kind]) == block.counts[kind]:
                raise source.error("this root is beyond the count of ZEROS or POLES", line=number)
            block.roots[kind].append(root)
    return [block for block in blocks if block.counts or block.constant is not None]


def _sac_channel(source: Source, block: _Block) -> Channel:
    notes, zeros, poles = block.notes, *block.roots.values()
    if block.constant is None or len(poles) < block.counts.get("POLES", 0):
        raise source.error(
            "the response lacks its CONSTANT or a pole", "Is it cut off?", block.line
        )
    if (unit := ground_unit(notes.get("INPUT UNIT") or "M")) is None:
        raise source.error(f"its input is {notes['INPUT UNIT']}, no ground motion", line=block.line)
    if named := _FILE_NAME.match(source.path.name):
        notes = dict(zip(_CODES, named.group(1, 2, 4, 3), strict=True)) | notes
    name = ".".join(notes.get(code, "").strip("-_?") for code in _CODES)
    try:
        # Zeros at the origin need not be listed.
        zeros += [0] * (block.counts.get("ZEROS", 0) - len(zeros))
        known = {
            key.lower(): float(notes[key]) for key in ("LONGITUDE", "LATITUDE") if notes.get(key)
        }
        dates = [
            np.datetime64(notes[x].rstrip("Z"), "us")
            if notes.get(x, "None") not in ("", "None")
            else None
            for x in ("START", "END")
        ]
        return Channel(
            name, known | {"instrument": unit * Instrument(zeros, poles, block.constant)}, *dates
        )
    except ValueError as error:
        raise source.error(
            getattr(error, "cause", f"a note is unsound: {error}"), line=block.line
        ) from None


def read_channels(path: str | PathLike[str]) -> list[Channel]:
    source = Source.open(path)
    if source.text.lstrip().startswith("<"):
        inventory = parsed_inventory(source, "response")
        try:
            return inventory_channels(inventory)
        except InputError as error:
            raise source.error(error.cause) from None
    if not (blocks := _blocks(source)):
        raise source.error("it holds no response", "Give StationXML or a SAC pole-zero file.")
    return [_sac_channel(source, block) for block in blocks]


def read_instrument(path: str | PathLike[str]) -> Instrument:
    """The one response in a SAC pole-zero file or in StationXML."""
    found = [x.known["instrument"] for x in read_channels(path) if "instrument" in x.known]
    if len(found) != 1:
        remedy = "Pass it to read_waveforms, which matches each to its trace."
        raise InputError(f"it holds {len(found)} responses, not one", remedy, path)
    return found[0]
