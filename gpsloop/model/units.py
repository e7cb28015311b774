"""Units of length, and amounts such as `5mm+1ppm`."""

from __future__ import annotations

import re
from dataclasses import dataclass

from gpsloop.model.errors import InputError

FOOT = 0.3048
US_FOOT = 1200 / 3937
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": FOOT, "usft": US_FOOT}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "km": "kilometer kilometers kilometre kilometres",
    "ft": "foot feet ift intft internationalfeet internationalfoot",
    "usft": "ftus sft feetus usfeet usfoot ussurveyfeet ussurveyfoot",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}
_TERM = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)([a-z]*)")
_LARGEST = 1e6


def metres_in(unit: str) -> float | None:
    """The length of a unit, however it is spelled, or None if it is not one."""
    return METRES.get(_UNITS.get(re.sub(r"[\s._-]", "", unit.lower()), ""))


@dataclass(frozen=True)
class Allowance:
    """A constant part in metres, and a part that grows with distance."""

    metres: float
    ppm: float = 0.0

    @classmethod
    def parse(cls, text: str | float, option: str) -> Allowance:
        """A bare number is metres.

        >>> Allowance.parse("5mm + 1ppm", "--sigma")
        Allowance(metres=0.005, ppm=1.0)
        """
        metres = ppm = 0.0
        for term in str(text).lower().replace(" ", "").split("+"):
            match = _TERM.fullmatch(term)
            unit = metres_in(match[2] or "m") if match else None
            if match and match[2] == "ppm":
                ppm += float(match[1])
            elif match and unit:
                metres += float(match[1]) * unit
            else:
                raise InputError(f"{option}: cannot read {text!r}. Write it like 5mm or 5mm+1ppm.")
        if max(metres, ppm) > _LARGEST:
            raise InputError(f"{option}: {text} is too large. Write it like 5mm or 5mm+1ppm.")
        return cls(metres, ppm)

    def __str__(self) -> str:
        return f"{self.metres * 1000:g}mm" + (f"+{self.ppm:g}ppm" if self.ppm else "")
