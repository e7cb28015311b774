"""The comment that notes a corrected record, and keeps what was observed."""

from __future__ import annotations

import re

from gpsloop.formats.text.cells import plain_number
from gpsloop.model.edits import Edit

NOTE_PREFIX = "gpsloop:"
REMOVED = f"# {NOTE_PREFIX} removed: "  # before a record that was commented out
FITTED = f"{NOTE_PREFIX} fitted"  # in the note of a record that no longer is a measurement
_OBSERVED = re.compile(rf"{NOTE_PREFIX} (\w+); observed ([^;#]*?)\s*(?:[;#]|-->|$)")


def correction_note(edit: Edit, earlier: str = "") -> str:
    """The correction note for an edit: its kind, and what was observed.

    If the record has an `earlier` note, what that says was observed stands.
    """
    first = _OBSERVED.search(earlier)
    if first:
        observed = first[2]
    else:
        values = " ".join(map(repr, edit.old.vector))
        observed = f"{edit.old.start} {edit.old.end} {values}"
    return f"{NOTE_PREFIX} {edit.kind}; observed {observed}"


def observed_columns(text: str, axes: tuple[str, ...]) -> dict[str, str]:
    """What the first note in a text says was done and observed, under the headings of a table.

    >>> observed_columns("A B 1.0 # gpsloop: fitted; observed A B 2.5", ("x",))
    {'correction': 'fitted', 'observed_dx': '2.5', 'observed_from': 'A', 'observed_to': 'B'}
    """
    found = _OBSERVED.search(text) if NOTE_PREFIX in text else None
    if not found:
        return {}
    words = found[2].split()
    names = words[: -len(axes)]
    values = words[-len(axes) :]
    columns = {"correction": found[1]}
    if len(names) < 2 or None in map(plain_number, values):
        return columns
    columns |= {f"observed_d{axis}": value for axis, value in zip(axes, values, strict=True)}
    if len(names) > 2:  # there is no telling where the blank between them was
        return columns | {"observed_baseline": " ".join(names)}
    return columns | {"observed_from": names[0], "observed_to": names[1]}
