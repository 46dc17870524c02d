"""What a column's header says: a name that we know, and the words that qualify it."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from jaxseis.io._fields import Field
from jaxseis.io._qualifiers import Qualifiers, is_foreign_unit, qualifiers_in, time_pattern

_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]?")
# A short unit needs its separator, or "lats" and "dips" would pass.
_GLUED = "km", "meters", "metres", "deg", "degree", "degrees", "utc", "nm", "dynecm", "dyncm"
_COMPASS = "north", "south", "east", "west"
_HAVE_UNITS = "length", "depth", "height", "east", "north", "duration", "speed", "rigidity"
_HAVE_ZONES = "time", "clock"
_LONGEST = 80  # characters
# Such a word makes a column describe a value, and not hold it.
ABOUT_A_VALUE = {"err", "error", "errors", "unc", "uncertainty", "sigma", "sig", "sd", "std"}
ABOUT_A_VALUE |= {"stdev", "flag", "quality", "type", "source", "author", "unit", "units"}
ABOUT_A_VALUE |= {"fixed", "residual", "res", "max", "min"}


def plain_name(header: str) -> str:
    """A header as lower-case words joined by underscores: "Depth (km)" gives "depth_km"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", header)
    return re.sub(r"[\W_]+", "_", spaced.lower()).strip("_")


def words_of(header: str) -> list[str]:
    """With the signs that bear on a value spelt out, as `plain_name` would lose them."""
    # An offset of 5.5 hours is one of 5:30.
    header = re.sub(
        r"(?i)((?:utc|gmt|ut)\s*[-+]\s*\d\d?)[.,](\d+)",
        lambda match: f"{match[1]}:{60 * float(f'0.{match[2]}'):02.0f}",
        header,
    )
    for pattern, words in (
        (r"(?i)\b([ws]|west|south|up|down)\s*-(?!\s*\w)", r" negative \1 "),
        (r"(?i)(utc|gmt|ut)\s*\+\s*(?=\d)", r" \1 plus "),
        (r"(?i)(utc|gmt|ut)\s*-\s*(?=\d)", r" \1 minus "),
        (r"(?i)(?<!\w)-\s*(?=[ws]\b|west|south|up|down)", " negative "),
        (r"(?<=[tgne])([NSEW])(?=[)\]]?$)", r" \1"),
        (r"(?i)^(lat(?=[nd]$)|lon(?=[ewd]$)|long(?=[ewd]$))", r"\1 "),
        (r"(?i)^(lat|long?)(?=m$)", r"\1 "),
        (r"^(['′])$|(?<=[(\[])['′](?=[)\]])", " min "),
        (r"^([\"″])$|(?<=[(\[])[\"″](?=[)\]])", " sec "),
        ("%", " percent "),
    ):
        header = re.sub(pattern, words, header)
    return [word for word in plain_name(header).split("_") if word]


@dataclass(frozen=True)
class Meaning:
    """Of several columns for one `name`, that of the lowest `rank` is taken.

    `unknown` has the words of the header that were not understood.
    """

    name: str
    rank: tuple[int, ...] = ()
    said: Qualifiers = field(default_factory=Qualifiers)
    unknown: str = ""


@dataclass(frozen=True)
class Schema:
    """The columns that a reader knows.

    `names` gives each one's kind of quantity and its spellings, the best first. `fillers` are words
    that may stand before or after a name, as in "event_lat". `weak` spellings are too short to be
    sure of, and count only if the cells pass their test.
    """

    names: Mapping[str, tuple[str, str]]
    fillers: str = ""
    weak: Mapping[str, tuple[str, Callable[[Field], bool]]] = field(default_factory=dict)

    @cached_property
    def _spellings(self) -> dict[str, tuple[str, int]]:
        found = {name.replace("_", ""): (name, 0) for name in self.names}
        for name, (_, spellings) in self.names.items():
            found |= {x.replace("_", ""): (name, at) for at, x in enumerate(spellings.split())}
        return found

    def kind(self, name: str) -> str:
        return self.names[name][0]

    def _readings(self, words: Sequence[str]) -> Iterator[tuple[str, int, list[str], list[str]]]:
        """Each name among the words, its rank, and the words before and after it."""
        leading = {*self.fillers.split(), *_COMPASS}
        for start in range(len(words)):
            for end in range(len(words), start, -1):
                stem, rest = "".join(words[start:end]), list(words[end:])
                # "latitude (S)" is no plural, and nor is "latitude (degree S)".
                singular = stem[:-1] in self._spellings or stem.endswith(_GLUED)
                if end - start > 1 and words[end - 1] == "s" and singular:
                    continue
                stems = [(stem.removesuffix(x), [x, *rest]) for x in _GLUED if stem.endswith(x)]
                for spelling, after in ((stem, rest), *stems):
                    if spelling in self._spellings:
                        yield *self._spellings[spelling], list(words[:start]), after
            if words[start] not in leading:
                break

    def _understood(self, words: Sequence[str]) -> Meaning | None:
        fillers = self.fillers.split()
        for name, rank, before, after in self._readings(words):
            kind, rest = self.kind(name), [*before, *after]
            filled = [fillers.index(word) + 1 for word in rest if word in fillers]
            if (said := qualifiers_in(rest, kind, fillers)) is not None:
                return Meaning(name, (0, sum(filled), rank, bool(said.unit)), said)
        return None

    def meaning(self, header: str) -> Meaning | None:
        if len(header) > _LONGEST or not (words := words_of(header)):
            return None
        if found := self._understood(words):
            return found
        if "date" in self.names and (pattern := time_pattern("".join(words))):
            return Meaning("clock" if pattern.unit else "date", (0, 0, 99, 0), pattern)
        inside = " ".join(_BRACKETS.findall(header))
        if inside and (found := self._understood(words_of(_BRACKETS.sub(" ", header)))):
            if ABOUT_A_VALUE & set(words_of(inside)) - {"min", "sigma"}:
                return None
            harmless = self.kind(found.name) in ("text", "magnitude")
            return replace(found, rank=(1, *found.rank[1:]), unknown="" if harmless else inside)
        for name, rank, before, after in self._readings(words):
            if not before and is_foreign_unit(after, self.kind(name)):
                return Meaning(name, (1, 0, rank, 1), unknown=" ".join(after))
        return None

    def knows(self, header: str) -> bool:
        return self.meaning(header) is not None

    def guess(self, column: Field) -> Meaning | None:
        """By a weak spelling."""
        first, *rest = words_of(column.name) or [""]
        if rest == ["id"]:
            first, rest = f"{first}id", []
        for name, (spellings, test) in self.weak.items():
            if first in (listed := spellings.split()):
                said = qualifiers_in(rest, self.kind(name), ())
                if said is not None and test(column):
                    return Meaning(name, (2, 0, listed.index(first), 0), said)
        return None

    def stated(self, header: str, name: str) -> Meaning:
        """The header of a column that the user says is `name`. Its end or its brackets count."""
        if (own := self.meaning(header)) and own.name == name and not own.unknown:
            return own
        words, kind = words_of(header), self.kind(name)
        inside = " ".join(_BRACKETS.findall(header))
        for part in (*(words[start:] for start in range(1, len(words))), words_of(inside)):
            if part and (said := qualifiers_in(part, kind, ())) is not None:
                return Meaning(name, said=said)
        if inside and (kind in (*_HAVE_UNITS, "latitude", "longitude") or name in _HAVE_ZONES):
            return Meaning(name, unknown=inside)
        foreign = len(words) > 1 and is_foreign_unit(words[-1:], kind)
        return Meaning(name, unknown=words[-1] if foreign else "")
