"""The cells of a table that a correction changes."""

from __future__ import annotations

from collections.abc import Sequence

from gpsloop.formats.tables.columns import split_pair
from gpsloop.formats.tables.table import TableReader
from gpsloop.formats.text import cells
from gpsloop.model.edits import Edit

_FLAG_WORDS = [("no", "yes"), ("n", "y"), ("0", "1"), ("off", "on"), ("disabled", "enabled")]

Changes = dict[int, dict[int | str, str]]  # by row, then by column; a name is a new column


def changed_cells(reader: TableReader, edits: Sequence[Edit]) -> Changes:
    """The new text of every cell that the edits touch, marks and observed values included."""
    changes: Changes = {}
    for edit in edits:
        for axis, row in enumerate(reader.rows[edit.index].tolist()):
            _change_row(reader, changes.setdefault(row, {}), edit, row, axis)
    return changes


def _change_row(
    reader: TableReader, new: dict[int | str, str], edit: Edit, row: int, axis: int
) -> None:
    table, columns, sign = reader.table, reader.layout.columns, reader.signs[edit.index, axis]

    def put(column: int, role: str, text: str) -> None:
        name = f"observed_{role}"
        kept: int | str = table.header.index(name) if name in table.header else name
        if isinstance(kept, str) or not table.columns[kept][row].strip():
            new[kept] = table.columns[column][row].strip()
        new[column] = text

    new[columns.get("correction", reader.mark_heading)] = edit.kind
    if not edit.new.enabled:
        flag = "disabled" if "disabled" in columns else "enabled"
        now = table.columns[columns[flag]][row].strip() if flag in columns else ""
        words = next((pair for pair in _FLAG_WORDS if now.lower() in pair), ("false", "true"))
        word = "disabled" if "enabled" in words else words[flag == "disabled"]
        cased = word.upper() if now.isupper() else word.title() if now.istitle() else word
        new[columns.get(flag, flag)] = cased
    old_names, names = (
        (edit.old.start, edit.old.end)[::sign],
        (edit.new.start, edit.new.end)[::sign],
    )
    protect = cells.protect if table.is_protected else str
    if "pair" in columns and names != old_names:
        _, joint, _, label = split_pair(
            cells.unprotect(table.columns[columns["pair"]][row].strip())
        ) or ("", " - ", "", "")
        joint = " - " if joint == "-" and "-" in "".join(names) else joint
        put(columns["pair"], "baseline", protect(joint.join(names) + label))
    for role, before, after in zip(("from", "to"), old_names, names, strict=True):
        if before != after and role in columns:
            put(columns[role], role, protect(after))
    if edit.new.vector[axis] != edit.old.vector[axis]:
        column = reader.value_column(axis)
        like, own = cells.split_unit(written := table.columns[column][row].strip())
        value = sign * edit.new.vector[axis] / (own or reader.metres[column])
        role = "value" if "axis" in columns else f"d{reader.axes[axis]}"
        text = cells.number_like(value, like, decimal_comma=reader.decimal_comma)
        put(column, role, text + written[len(like) :])
