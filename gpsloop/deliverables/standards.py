"""Tolerances that surveyors report against. Only rules whose own text was read are here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from gpsloop.model.errors import InputError
from gpsloop.model.text import listing
from gpsloop.model.units import Allowance


@dataclass(frozen=True)
class Limits:
    """None is not limited."""

    total: Allowance | None = None
    horizontal: Allowance | None = None
    vertical: Allowance | None = None


@dataclass(frozen=True)
class LoopRule:
    loops: Limits
    repeats: Limits | None = None  # if they have limits of their own
    control: Limits | None = None  # for routes from one control mark to another, likewise
    width: int | None = None  # the number of components that it is for
    is_per_component: bool = False  # the horizontal limit is on north and east, each alone
    is_across_sessions: bool = False
    citation: str | None = None
    omits: str | None = None  # what of the standard is not tested


@dataclass(frozen=True)
class AccuracyRule:
    """On the uncertainty of one end of an arc against the other."""

    horizontal: Allowance | None = None
    vertical: Allowance | None = None
    is_root_sum_square: bool = False  # else the parts are added
    most: float = float("inf")
    is_one_sigma: bool = False  # else at 95%
    is_free: bool = False  # it holds only for a minimally constrained adjustment
    width: int | None = None
    citation: str | None = None
    omits: str | None = None


def _by_legs(constant: float, root: float) -> Allowance:
    return Allowance(constant / 1000, root_legs=root / 1000)


def _by_km(millimetres: float) -> Limits:
    return Limits(Allowance(0, root_km=millimetres / 1000))


_GSI = "Japan's public survey rules (GSI, 2025)"
LOOP_RULES = {
    "gsi-gnss": LoopRule(
        Limits(None, _by_legs(0, 20), _by_legs(0, 30)),
        Limits(None, _by_legs(20, 0), _by_legs(30, 0)),
        Limits(None, _by_legs(60, 20), _by_legs(150, 30)),
        width=3,
        is_per_component=True,
        is_across_sessions=True,
        citation=f"{_GSI}, article 42",
        omits="the residuals of an adjustment, and whether the control marks are all CORS",
    ),
    **{
        f"gsi-level-{name}": LoopRule(
            _by_km(loop),
            _by_km(double_run) if double_run else None,  # else a double run is a loop
            _by_km(known),
            width=1,
            citation=(
                f"{_GSI}, articles 65 and 69, {'class ' + name if name.isdigit() else name} "
                "levelling"
            ),
            omits="the field procedure",
        )
        for name, double_run, loop, known in [
            ("1", 2.5, 2, 15),
            ("2", 5, 5, 15),
            ("3", 10, 10, 15),
            ("4", 20, 20, 25),
            ("simple", None, 40, 50),
        ]
    },
}
ACCURACY_RULES = {
    "nz-cadastral": AccuracyRule(
        Allowance(0.025, 50),
        Allowance(0.030, 100),
        most=0.20,
        width=3,
        citation=(
            "New Zealand's Cadastral Survey Rules 2021, rule 19, which names no confidence level"
        ),
        omits="pairs of marks that no arc joins",
    ),
    **{
        f"linz-order-{order}": AccuracyRule(
            Allowance(across / 1000, across_ppm),
            Allowance(up / 1000, up_ppm),
            is_root_sum_square=True,
            width=3,
            citation=f"LINZS25006, order {order}, with its parts combined as in LINZ's SNAP",
            omits="the accuracy to the datum, and pairs of marks that no arc joins",
        )
        for order, (across, across_ppm, up, up_ppm) in enumerate(
            [
                (3, 0.03, 3, 0.03),
                (3, 0.1, 3, 0.3),
                (3, 1, 10, 3),
                (10, 3, 10, 10),
                (10, 10, 10, 30),
                (10, 50, 20, 100),
            ]
        )
    },
    **{
        f"fgcs-level-{name}": AccuracyRule(
            vertical=_by_km(millimetres).total,
            is_one_sigma=True,
            is_free=True,
            width=1,
            citation=(
                f"FGCS 1984, elevation difference accuracy of order {name.replace('-', ', class ')}"
            ),
            omits="closures, the field procedure, and pairs of marks that no section joins",
        )
        for name, millimetres in [
            ("1-1", 0.5),
            ("1-2", 0.7),
            ("2-1", 1.0),
            ("2-2", 1.3),
            ("3", 2.0),
        ]
    },
}

Rule = TypeVar("Rule", LoopRule, AccuracyRule)


def standard(rules: dict[str, Rule], name: str, width: int) -> Rule:
    key = str(name).strip().lower()
    if key not in rules:
        other = "loops" if key in LOOP_RULES else "adjust" if key in ACCURACY_RULES else None
        hint = f"{name} is a rule for `gpsloop {other}`. " if other else ""
        raise InputError(f"--standard: {hint}Here it takes {listing(list(rules), 20, 'or')}.")
    if rules[key].width != width:
        kind = "levelling" if rules[key].width == 1 else "vectors in three dimensions"
        raise InputError(
            f"--standard: {key} is for {kind}, which this network is not. Choose another."
        )
    return rules[key]


def limit(text: str | float | None, option: str, roots: tuple[str, ...]) -> Allowance | None:
    allowance = None if text is None else Allowance.parse(text, option, roots=roots)
    if allowance is not None and not allowance:
        raise InputError(f"{option} must be above zero, like 30mm or 20mm+10ppm.")
    return allowance
