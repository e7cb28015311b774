"""What each column of a table means, from its heading. All tables are matched here."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from gpsloop.formats.text.cells import is_number
from gpsloop.model.errors import InputError
from gpsloop.model.network import ENU, XYZ
from gpsloop.model.text import listing, quoted
from gpsloop.model.units import metres_in

_LABEL = "(?:point|station|stn|sta|pt|pnt|mark|site|node|vertex)?(?:id|name|no|number|code)?"
_AXIS_WORDS = {"easting": "e", "east": "e", "northing": "n", "north": "n", "up": "u"}
_AXIS_WORDS |= dict.fromkeys(["ellipsoidalheight", "height", "elevation", "elev", "ht"], "h")
_AXIS = "(?:ecef)?d?(?:ecef)?([xyzenuh])(?:ecef)?"
_SIGMA = "(?:s|sd|sig|sigma|std|stdev|stddev|stderr|stderror|standarddeviation|standarderror)"

# A role, and the headings that mean it. Where two columns share a role, the earlier rule wins.
_RULES = [
    ("from", f"(?:{_LABEL}from{_LABEL})|fcode|von|起点?"),
    ("to", f"(?:{_LABEL}to{_LABEL})|tcode|nach|终点?"),
    (
        "from",
        f"(?:base|ref|reference|initial|source|origin|first){_LABEL}|(?:station|point|stn)[1a]",
    ),
    (
        "to",
        f"(?:rover|remote|terminal|target|destination|second){_LABEL}|(?:station|point|stn)[2b]",
    ),
    ("from", f"start{_LABEL}|desde"),
    ("to", f"end{_LABEL}|hasta"),
    ("station", "(?:point|station|stn|pt|mark)(?:id|name|no|number)?"),
    ("pair", "baseline|vector|arc|line|observation"),
    ("pair", "(?:baseline|vector)?name"),
    ("session", "(?:obs|observing|observation)?session(?:id|name|no|number)?"),
    ("enabled", "enabled?|active|used?|included?"),
    ("disabled", "disabled?|reject(?:ed)?|ignored?|excluded?"),
    ("status", "status"),
    ("method", "(?:survey|obs|observation|processing)?(?:method|meth|mode|technique)"),
    ("method", "solution(?:type)?|processor|type"),
    ("from_receiver", "(?:from|base|ref)(?:receiver|rx|antenna)(?:id|sn|serial|no|number)?"),
    ("to_receiver", "(?:to|rover)(?:receiver|rx|antenna)(?:id|sn|serial|no|number)?"),
    ("from_setup", "fromsetup"),
    ("to_setup", "tosetup"),
    ("length", "(?:section|line|run|route)?(?:length|len|distance|dist)|km"),
    ("correction", "gpsloopcorrection"),
    ("correction", "correction"),
    ("m0", "m0|sigma0"),
    ("axis", "axis|component|coordinate"),
    ("value", "value|val|delta|diff|difference|hdiff|hdifference"),
    ("value", "weight"),
    ("factor_{}", "factor([enu])"),
    ("d{}", "(?:ecef|vector|baseline)?(?:d|delta|diff)(?:ecef)?([xyzenuh])(?:ecef)?"),
    ("d{}", "(?:vector|baseline|b)([xyz])"),
    ("bare_{}", "(?:ecef)?([xyzenuh])(?:ecef)?"),
    ("s", _SIGMA),
    ("s{}", f"{_SIGMA}{_AXIS}"),
    ("s{}", f"{_AXIS}(?:{_SIGMA}|error|err)"),
    ("s{}", f"(?:m|rms|error|err){_AXIS}"),
    ("c{0}{0}", f"(?:q|var|variance){_AXIS}"),
    ("c{}{}", f"(?:c|cov|covar|covariance|q|var|variance){_AXIS}{_AXIS}"),
    ("r{}{}", f"(?:r|rho|p|cor|corr|correlation){_AXIS}{_AXIS}"),
    ("sigma_{}{}", f"(?:{_SIGMA})?([xyzenu])([xyzenu])"),
]
LABELS = ("method", "from_receiver", "to_receiver", "from_setup", "to_setup")
_PAIR_JOINTS = [r"\s*(?:-+>|→)\s*", r"\s+(?:-+|to)\s+", "[-−–]+"]
_PAIR_LABEL = re.compile(r"\s+\(\w+\)$")
_DATE = r"(?:(?:19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:19|20)\d\d)"
_TIME = re.compile(rf"(?i)(?:{_DATE}[ T])?\d\d?:\d\d(?::[\d.]+)?(?: ?[AP]M|Z)?|{_DATE}")
_SYMBOLS = str.maketrans({"δ": "d", "∆": "d", "△": "d", "σ": "s", "ρ": "r"})
_NOT_UNITS = re.compile(r"ecef|wgs|itr|etr|gda|nad|grs|local|1? ?(?:s|sigma)$|^-?$")


@dataclass(frozen=True)
class Heading:
    role: str | None
    rank: int = 0
    unit: str = ""  # as written


@dataclass
class Layout:
    """Positions of the columns that are used."""

    axes: tuple[str, ...]
    columns: dict[str, int]  # by role: from, to, pair, session, enabled, axis, ...
    values: list[int]
    errors: dict[tuple[str, int, int], int]  # ("s" | "c" | "r", axis, axis)
    units: dict[int, str]
    notes: list[str] = field(default_factory=list)

    @property
    def used(self) -> set[int]:
        return {*self.columns.values(), *self.values, *self.errors.values()}


def split_heading(text: str) -> tuple[str, str]:
    """A heading without case, spacing or symbols, and its unit.

    >>> split_heading("ΔX (m)"), split_heading("Sigma_dE_mm")
    (('dx', 'm'), ('sigmade', 'mm'))
    """
    text = unicodedata.normalize("NFKC", text[:200]).casefold().translate(_SYMBOLS).strip()
    unit = ""
    if bracketed := re.fullmatch(r"(.*?)[(\[]([^()\[\]]*)[)\]]\s*", text, re.DOTALL):
        text, unit = bracketed[1], bracketed[2].strip()
        if re.fullmatch(r"(?:d|delta ?)?[xyzenuh](?:[, ]*d?[xyzenuh])?", unit):  # as in sigma(x)
            text, unit = text + unit, ""
    elif (suffix := re.fullmatch(r"(.+?)(?: in)?[\s_/]+([a-z]+\^?2?)", text)) and unit_length(
        suffix[2]
    ):
        text, unit = suffix[1], suffix[2]
    words = re.sub(r"[\W_]", "", text)
    words = re.sub("(?<!weig)(?:" + "|".join(_AXIS_WORDS) + ")", lambda m: _AXIS_WORDS[m[0]], words)
    if numbered := re.fullmatch("(q|c|cov)([123])([123])", words):
        words = numbered[1] + XYZ[int(numbered[2]) - 1] + XYZ[int(numbered[3]) - 1]
    return re.sub("delta(?=.)", "d", words), unit


def unit_length(unit: str) -> float | None:
    """Metres in a heading's unit, which may be squared."""
    return metres_in(re.sub(r"\^?2$", "", unit))


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    words, unit = split_heading(text)
    for rank, (role, pattern) in enumerate(_RULES):
        if match := re.fullmatch(pattern, words):
            return Heading(role.format(*match.groups()), rank, unit)
    return Heading(None)


def network_role(text: str) -> str | None:
    return parse_heading(text).role


RoleOf = Callable[[str], str | None]


def split_pair(text: str) -> tuple[str, str, str, str] | None:
    """The from name, the joint, the to name and any label, of a cell like `A --- B (B12)`."""
    pair = _PAIR_LABEL.sub("", text[:400])
    for joint in _PAIR_JOINTS:
        if len(found := re.split(f"({joint})", pair)) == 3 and found[0] and found[2]:
            return found[0], found[1], found[2], text[len(pair) :]
    return None


def _could_hold(role: str | None, cells: Sequence[str]) -> bool:
    """Whether most of a column's cells suit a role. Start and End may well be times."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if role in ("from", "to"):
        return 2 * sum(bool(_TIME.fullmatch(cell)) for cell in filled) <= len(filled)
    if role == "pair":
        return (
            2 * sum(bool(split_pair(c)) and not _TIME.fullmatch(c) for c in filled)
            >= len(filled)
            > 0
        )
    if role == "length":
        return 2 * sum(map(is_number, filled)) > len(filled)
    return True


class _Matcher:
    def __init__(self, header: Sequence[str], samples: Sequence[Sequence[str]], where: str) -> None:
        self.header, self.samples, self.where = header, samples, where
        headings = zip(map(parse_heading, header), samples, strict=True)
        self.headings = [
            h if _could_hold(h.role, values) else Heading(None) for h, values in headings
        ]
        self.roles = {heading.role for heading in self.headings}
        self.notes: list[str] = []

    def fail(self, message: str) -> InputError:
        found = listing([quoted(cell.strip()) for cell in self.header], most=12)
        return InputError(
            f"{self.where}: {message}. The columns are {found}. Rename them, or name them all in "
            "order with --columns, like --columns from,to,dx,dy,dz (- skips a column)."
        )

    def find(self, *roles: str) -> int | None:
        """The column of the first of these roles that is present."""
        for role in (role for role in roles if role in self.roles):
            ranked = sorted((h.rank, at) for at, h in enumerate(self.headings) if h.role == role)
            if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
                raise self.fail(f"two columns could be {role.removeprefix('bare_')}")
            return ranked[0][1]
        return None

    def first(self, role: str) -> int | None:
        """For a role that two columns may share without harm."""
        ranked = [(h.rank, at) for at, h in enumerate(self.headings) if h.role == role]
        return min(ranked)[1] if ranked else None

    def components(self) -> tuple[tuple[str, ...], list[int], list[str]]:
        """The axes, their columns, and the letters that the file uses for them."""
        for prefix, (axes, names) in itertools.product(
            ("d", "bare_"), [(XYZ, ["x", "y", "zh"]), (ENU, ["e", "n", "uhz"])]
        ):
            found = [self.find(*(prefix + letter for letter in letters)) for letters in names]
            if found[0] is None and found[1] is None:
                continue
            if found[0] is None or (found[1] is None and (found[2] is not None or axes == ENU)):
                raise self.fail(f"the column d{axes[found[0] is not None]} is missing")
            columns = [column for column in found if column is not None]
            return axes[: len(columns)], columns, names[: len(columns)]
        if (single := self.find("dh", "dz", "du", "value")) is None:
            raise self.fail("the column dx is missing")
        return XYZ[:1], [single], ["hzux"]

    def stations(self, first_value: int) -> dict[str, int]:
        start, end = self.find("from"), self.find("to")
        if start is not None and end is not None:
            return {"from": start, "to": end}
        if start is not None and (point := self.find("station")) is not None:
            return {"from": start, "to": point}  # as in Point Id beside Reference Id
        if start is None and end is None:
            if (pair := self.find("pair")) is not None:
                return {"pair": pair}
            before = [first_value - 2, first_value - 1]
            if first_value >= 2 and all(map(self._could_be_names, before)):
                names = " and ".join(quoted(self.header[at].strip()) for at in before)
                self.notes.append(
                    f"{self.where}: took {names} as from and to; --columns overrides."
                )
                return {"from": before[0], "to": before[1]}
        raise self.fail(f"the column {'from' if start is None else 'to'} is missing")

    def _could_be_names(self, column: int) -> bool:
        cells = self.samples[column]
        is_measured = 2 * sum(
            bool(re.search(r"\d[.,]\d\d", c)) and is_number(c) for c in cells
        ) > len(cells)
        return (
            self.headings[column].role in (None, "dn", "station")
            and _could_hold("to", cells)
            and not is_measured
        )

    def errors(self, letters: list[str]) -> dict[tuple[str, int, int], int]:
        # SigmaXX and XX are covariances, but the sdxy beside an sdx is something else.
        has_squares = any(f"sigma_{a}{a}" in self.roles for a in letters[0])
        prefixes = {"c": ["c", "sigma_"] if has_squares else ["c"], "r": ["r"]}
        found: dict[tuple[str, int, int], int] = {}
        for i, j in itertools.combinations_with_replacement(range(len(letters)), 2):
            pairs = [a + b for a in letters[i] for b in letters[j]]
            pairs += [pair[::-1] for pair in pairs]
            roles = {kind: [p + pair for p in prefixes[kind] for pair in pairs] for kind in "cr"}
            if i == j:
                roles = {"c": roles["c"], "s": [*(f"s{letter}" for letter in letters[i]), "s"]}
            for kind, names in roles.items():
                if (column := self.find(*names)) is not None:
                    found[kind, i, j] = column
                    break
        own, width = sum(i == j for _, i, j in found), len(letters)
        if found and (own < width or len(found) - own not in (0, width * (width - 1) // 2)):
            raise self.fail("some of the sigma, correlation or covariance columns are missing")
        return found


def match_columns(
    header: Sequence[str], samples: Sequence[Sequence[str]], where: str, *, has_units: bool = False
) -> Layout:
    """`samples` has some of each column's cells, against which its heading is checked."""
    matcher = _Matcher(header, samples, where)
    columns = {}
    optional = ("session", "enabled", "disabled", "status", "correction")
    for role in (*optional, *(f"factor_{axis}" for axis in ENU)):
        if (column := matcher.find(role)) is not None:
            columns[role] = column
    for role in LABELS:
        if (column := matcher.first(role)) is not None:
            columns[role] = column
    axes: tuple[str, ...]
    axis, value = matcher.find("axis"), matcher.find("value")
    if axis is not None and value is not None:
        columns["axis"] = axis
        axes, values, letters = XYZ[:1], [value], ["x"]
    else:
        axes, values, letters = matcher.components()
    columns |= matcher.stations(min(values))
    errors = matcher.errors(letters)
    if len(axes) == 1 and "axis" not in columns and (column := matcher.first("length")) is not None:
        columns["length"] = column
    are_cofactors = errors and all(split_heading(header[at])[0][0] == "q" for at in errors.values())
    if are_cofactors and (column := matcher.find("m0")) is not None:
        columns["m0"] = column
        matcher.notes.append(f"{where}: covariances were taken as M0 squared times Q.")
    if not errors and any(re.fullmatch("s.|[cr]..", role or "") for role in matcher.roles):
        matcher.notes.append(f"{where}: the sigmas are not on the vectors' axes, so not used.")
    units = {}
    for column in [*values, *(at for (kind, _, _), at in errors.items() if kind != "r")]:
        unit = matcher.headings[column].unit
        if unit_length(unit):
            units[column] = unit
        elif "%" in unit:
            raise InputError(
                f"{where}: {quoted(header[column])} is a confidence interval. Give standard "
                "deviations, or take the percentage out of the heading to use it as one."
            )
        elif not _NOT_UNITS.search(unit) and not has_units:
            raise InputError(
                f"{where}: the unit of {quoted(header[column])} is not known. Give --units "
                "(m, cm, mm, km, ft or usft), or convert the values."
            )
    return Layout(axes, columns, values, errors, units, matcher.notes)
