"""Reading and writing in bulk give what one cell at a time would."""

import json

import numpy as np
import pytest

import gpsloop
from gpsloop.formats.export import Rows, json_lines
from gpsloop.formats.tables.delimited import HEAD
from gpsloop.formats.text.cells import number_column, plain_number
from gpsloop.model.errors import InputError, Problems

LONG = HEAD + 1200  # rows


@pytest.mark.parametrize("odd", ["1", "-0", "-0.0", "+1", "007", ".5", " 2 ", "9" * 25, "1e-400"])
def test_a_column_has_the_very_numbers_of_float(odd):
    rng = np.random.default_rng(0)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-20, 20, 2000)  # several pieces
    cells = [form % value for value in values for form in ("%.4f", "%.6e", "%.25g")] + [odd]
    found = number_column(cells, range(len(cells)), "dx", Problems("a.csv"))
    assert found.tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("text", ["", "true", "[1]", "1\n2", "1e999", "nan", "1_0", "\u0663"])
def test_what_is_no_number_is_refused(text):
    problems = Problems("a.csv")
    number_column(["1.5", text], [2, 3], "dx", problems)
    with pytest.raises(InputError, match="line 3"):
        problems.raise_any()
    assert plain_number(text) is None


def test_an_empty_cell_and_one_of_two_lines_do_not_cancel_at_the_end_of_a_piece():
    cells = ["1\n2", *["1.00"] * 5999, "1.00", ""]
    problems = Problems("a.csv")
    number_column(cells, range(2, len(cells) + 2), "dx", problems)
    with pytest.raises(InputError, match="line 2"):
        problems.raise_any()


def long_file(folder, last_row):
    rows = [f"P{at},P{at + 1},{at}.25,S{at // 7}\n" for at in range(LONG)]
    path = folder / "long.csv"
    path.write_text("from,to,dx,session\n" + "".join(rows) + last_row)
    return path


def test_a_long_file_is_read_whole(tmp_path):
    network = gpsloop.read(long_file(tmp_path, ""))
    assert network.stations == tuple(f"P{at}" for at in range(LONG + 1))
    assert network.vectors[:, 0].tolist() == [at + 0.25 for at in range(LONG)]
    assert network.sessions.tolist() == [f"S{at // 7}" for at in range(LONG)]
    assert network.lines.tolist() == list(range(2, LONG + 2))


@pytest.mark.parametrize("row", ["A,B,1.2.3,S", "A,B,,S", "A,B,1,S,5"])
def test_a_fault_at_the_end_of_a_long_file_has_its_line(tmp_path, row):
    with pytest.raises(InputError, match=f"line {LONG + 2:,}".replace(",", ",?")):
        gpsloop.read(long_file(tmp_path, row))


@pytest.mark.parametrize("values", [["a,\n  b", None, '"]', [], 1.5], [[1], [2, 3], {"a": 1}]])
def test_a_column_of_objects_is_written_one_to_a_row(values):
    lines = b"".join(json_lines({"rows": Rows({"v": values})})).decode().splitlines()
    expected = [json.dumps({"v": value}, separators=(",", ":")) for value in values]
    assert [line.strip().removesuffix(",") for line in lines[2:-2]] == expected
