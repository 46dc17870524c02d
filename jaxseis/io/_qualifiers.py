"""The words that may qualify a column's name: units, directions, time zones and layouts."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
TIMES = {"s": 1.0, "min": 60.0, "h": 3600.0}
ANGLES = {"deg": 1.0, "rad": 180 / math.pi}


@dataclass(frozen=True)
class Qualifiers:
    """`sign` is -1 where the column counts the other way than ours. `zone` is in s ahead of UTC.

    `point` is the top, centre or bottom of a subfault.
    """

    unit: str = ""
    sign: int | None = None
    zone: float | None = None
    day_first: bool | None = None
    point: str = ""


def _units(*groups: str) -> dict[str, Qualifiers]:
    """The first spelling of each group is ours."""
    return {x: Qualifiers(group.split()[0]) for group in groups for x in group.split()}


def _signs(ours: str, other: str) -> dict[str, Qualifiers]:
    found = {}
    for sign, words in ((1, ours), (-1, other)):
        for word in words.split():
            found[word] = Qualifiers(sign=sign)
            found[f"negative{word}"] = found[f"{word}negative"] = Qualifiers(sign=-sign)
    return found


def _neutral(words: str) -> dict[str, Qualifiers]:
    return dict.fromkeys(words.split(), Qualifiers())


_POINTS = {
    word: Qualifiers(point=words.split()[0])
    for words in ("top upper", "centre center centroid middle mid", "bottom bot lower")
    for word in words.split()
}
_LENGTH = _units(
    "m meters metres meter metre",
    "km kilometers kilometres kilometer kilometre kms",
    "cm centimeters centimetres",
    "mm millimeters millimetres",
    "ft feet",
)
_DURATION = _units(
    "s sec secs second seconds",
    "min mins minute minutes",
    "h hr hrs hour hours",
    "day days d",
    "ms msec millisecond milliseconds",
)
_ANGLE = _units("deg degree degrees degs o º", "rad radian radians")
_PLACE = _ANGLE | _POINTS | _neutral("decimal dec dd d wgs84 nad83 geographic geodetic")
_ZONE = dict.fromkeys(("utc", "gmt", "ut", "z"), Qualifiers(zone=0.0))
_DATUMS = "asl amsl msl abovesealevel abovemsl mllw mlw mhw mhhw navd navd88 stnd wgs84"
_KINDS = {
    "text": {},
    "magnitude": {},
    "number": _neutral("n no number count"),
    "latitude": _PLACE
    | _neutral("ns northsouth")
    | _signs("n north nord norte", "s south sud sur süd sul"),
    "longitude": _PLACE
    | _neutral("ew eastwest we 0360 180180")
    | _signs("e east est este ost", "w west ouest oeste ovest"),
    "angle": _ANGLE | _neutral("rhr 0360 090 180180"),
    "length": _LENGTH,
    "depth": _LENGTH | _POINTS | _signs("down downward bsl belowsealevel", "up upward"),
    "height": _LENGTH
    | _neutral(f"{_DATUMS} ellipsoid ellipsoidal")
    | _signs("up upward", "down downward bsl belowsealevel")
    | _units("m masl"),
    "east": _LENGTH | _signs("e east", "w west"),
    "north": _LENGTH | _signs("n north", "s south"),
    "duration": _DURATION,
    "time": _DURATION
    | _ZONE
    | _units("excel serial", "unix epoch posix")
    | _neutral("iso iso8601 string str"),
    "speed": _units("km/s kms kmsec kmpers kms1", "m/s ms msec mpers ms1"),
    "rigidity": _units("pa nm2", "gpa", "mpa", "dyne_cm2 dynecm2 dyncm2 dynescm2 cgs"),
    "moment": _units("nm", "dyne_cm dynecm dyncm dynescm"),
}
_IDLE = {"in", "positive", "is"}
_OFFSET = re.compile(r"(?:utc|gmt|ut)(plus|minus)(\d\d??)(00|30|45)?h?")
_PATTERN = re.compile(r"(y{2,4}m{2,3}dd|ddm{2,3}y{2,4}|mmddy{2,4})?t?(h[hr]m[mn](s{2,}f*)?)?z?")
_ZONES = re.compile(
    r"(?!best|last|dist|list|east|west)"
    r"(local|lst|ldt|lt|[a-z]{1,2}[sd]t|[cew]es?t|me[s]?z|wib|wita?|msk|trt|pht|clt)"
)
_FOREIGN_LENGTHS = {"mi", "mile", "miles", "inch", "inches", "fathoms", "um", "µm", "μm", "dm"}
_FOREIGN = {"yr", "year", "years", "bar", "kbar", "percent", "gon", "asl", "masl"}
_FOREIGN |= {*_FOREIGN_LENGTHS, *_LENGTH, *_DURATION}
_FOREIGN -= {"d", "h", "min"}


def time_pattern(letters: str) -> Qualifiers | None:
    """From a layout such as "ddmmyyyy" or "hhmmss". Only a bare time of day gets a unit."""
    if not (match := _PATTERN.fullmatch(letters)) or not (match[1] or match[2]):
        return None
    if match[1]:
        return Qualifiers(day_first={"d": True, "m": False}.get(match[1][0]))
    return Qualifiers("hhmmss" if match[3] else "hhmm")


def _phrase(letters: str, kind: str) -> Qualifiers | None:
    if kind == "time" and (offset := _OFFSET.fullmatch(letters)) and int(offset[2]) <= 14:
        seconds = 3600.0 * int(offset[2]) + 60 * int(offset[3] or 0)
        return Qualifiers(zone=seconds if offset[1] == "plus" else -seconds)
    return _KINDS[kind].get(letters) or (time_pattern(letters) if kind == "time" else None)


def qualifiers_in(words: Sequence[str], kind: str, fillers: Collection[str]) -> Qualifiers | None:
    """What these words say of a quantity of this kind. None unless all are known, and agree."""
    said, start = Qualifiers(), 0
    if kind in ("latitude", "north"):
        # Joined up, "deg S" would be a plural.
        words = [
            "south" if word == "s" and (before in _ANGLE or before in _LENGTH) else word
            for before, word in pairwise(["", *words])
        ]
    while start < len(words):
        phrases = (
            (end, _phrase("".join(words[start:end]), kind)) for end in range(len(words), start, -1)
        )
        end, more = next(((end, x) for end, x in phrases if x), (start + 1, None))
        if more is None and words[start] not in (*fillers, *_IDLE):
            return None
        # "Depth (in)" is in inches.
        if more is None and words[start:] == ["in"]:
            return None
        for name, value in vars(more or Qualifiers()).items():
            if value not in (None, ""):
                if getattr(said, name) not in (None, "", value):
                    return None
                said = replace(said, **{name: value})
        start = end
    return said


def is_foreign_unit(words: Sequence[str], kind: str) -> bool:
    """Whether the words are units or a time zone, and so qualify the name before them."""
    known = (word in _FOREIGN or (kind == "time" and _ZONES.fullmatch(word)) for word in words)
    return kind != "text" and bool(words) and all(known)


def is_foreign_length(word: str) -> bool:
    return word.lower() in _FOREIGN_LENGTHS


def is_unit(word: str) -> bool:
    return word in _LENGTH or word in _DURATION or word.startswith("degree")
