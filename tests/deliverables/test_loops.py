import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from twins import all_loops, random_multigraph, seeds

from gpsloop import InputError, Network, loops
from gpsloop.deliverables.closures import routes
from gpsloop.formats.export import json_lines
from gpsloop.model.control import Control
from gpsloop.reports.data.loops import loops_columns, loops_document
from gpsloop.reports.html.pages import loops_html
from gpsloop.reports.terminal.loops import loops_page
from gpsloop.reports.terminal.page import Top
from gpsloop.simulation import surveys as sim


def test_even_tzur_has_thirteen_triangles_and_one_fails(cli):
    report = cli.json("loops", "even-tzur.csv", "--tolerance", "30mm")
    assert [len(loop["arcs"]) for loop in report["loops"]] == [3] * 13
    (failed,) = [loop for loop in report["loops"] if not loop["passed"]]
    assert (failed["stations"], failed["arcs"]) == (["3", "4", "6"], [9, 12, 10])
    assert failed["misclosure"] == approx([-0.043])
    assert failed["length"] == approx(4479.188 + 7011.591 + 2532.446)
    assert failed["ppm"] == approx(0.043 / failed["length"] * 1e6)
    assert (report["verdict"], report["statistics"]["worst"]["total"]) == ("fail", approx(0.043))


def test_statistical_tolerance_and_the_users_own(cli):
    assert cli("loops", "even-tzur.csv").exit_code == 0
    assert cli("loops", "even-tzur.csv", "--tolerance", "43mm").exit_code == 0
    report = cli.json("loops", "even-tzur-spoiled.csv")
    failed = [set(loop["arcs"]) for loop in report["loops"] if not loop["passed"]]
    assert failed
    assert all(len(arcs & {2, 11}) == 1 for arcs in failed)
    assert report["failed_stations"][0]["failed"] == len(failed)
    chosen = cli.json("loops", "even-tzur.csv", "--through", "6,4,3", "--tolerance", "20mm+10ppm")
    (loop,) = chosen["loops"]
    assert (loop["stations"], loop["misclosure"]) == (["6", "4", "3"], approx([0.043]))
    assert loop["tolerance"] == approx(0.02 + 1e-5 * loop["length"])


@pytest.mark.parametrize(
    ("through", "why"),
    [("1,3,6", "joins 1 and 3"), ("1,2,9", "no station '9'"), ("1,2", "no loop")],
)
def test_a_chosen_loop_must_exist(cli, through, why):
    assert why in cli.error("loops", "even-tzur.csv", "--through", through)


@given(seeds, st.integers(2, 6))
def test_lists_agree_with_brute_force(seed, legs):
    rng = np.random.default_rng(seed)
    _, ends = random_multigraph(rng, 7, 10)
    values = rng.normal(0, 0.01, len(ends))
    report = loops(Network.from_arrays(*ends.T, values), legs=legs)
    listed = [frozenset(number - 1 for number in arcs) for arcs in report.arcs]
    every = all_loops(ends.tolist())
    assert len(set(listed)) == len(listed)
    assert set(listed) <= set(every)
    assert {a for a in listed if len(a) <= legs} == {a for a in every if len(a) <= legs}
    for arc in set().union(*every):
        assert min(len(a) for a in listed if arc in a) == min(len(a) for a in every if arc in a)
    for stations, arcs, misclosure in zip(
        report.stations, report.arcs, report.misclosure, strict=True
    ):
        signs = [1 if str(ends[k - 1, 0]) == s else -1 for s, k in zip(stations, arcs, strict=True)]
        assert misclosure == approx([signs @ values[np.array(arcs) - 1]], abs=1e-9)


def test_horizontal_vertical_and_sessions():
    vectors = np.array([[1000, 0, 0], [0, 1000, 0], [-999.97, -999.96, -0.12]]) @ sim.FRAME
    network = Network.from_arrays("ABC", "BCA", vectors, sessions="sss")
    report = loops(network, origin=sim.ORIGIN)
    assert [*report.horizontal, *report.vertical, *report.total] == approx([0.05, -0.12, 0.13])
    assert report.sessions == ["s"]
    assert loops(network).horizontal is None


def test_the_cap_is_stated_and_every_arc_stays_covered(monkeypatch):
    monkeypatch.setattr(routes, "MOST_LOOPS", 10)
    rng = np.random.default_rng(0)
    network = sim.observe(rng, sim.mesh(rng, 40)).network()
    report = loops(network)
    assert report.is_capped
    assert "capped" in report.notes[0]
    assert set().union(*report.arcs) == set(range(1, len(network) + 1))


def test_loops_of_a_survey_that_is_bad_throughout_fail():
    rng = np.random.default_rng(0)
    survey = sim.observe(rng, sim.mesh(rng, 20))
    survey.vectors += rng.normal(0, 1, survey.vectors.shape)
    assert loops(survey.network()).passed.mean() < 0.1


def levelled(starts, ends, rises, **more):
    network = Network.from_arrays(starts, ends, rises, sigmas=0.001, **more)
    return replace(network, axes=("h",), sections=np.full(len(rises), 1000.0))


def double_run(error=0.0, **more):
    rises = [1.0012 + error, -0.9988 - error, 1.0012, -0.9988, -1.9988, 2.0012]
    return levelled("ABBCCA", "BACBAC", rises, **more)


def benchmarks(**heights):
    count = len(heights)
    values = np.array([*heights.values()], float)[:, None]
    marks = Control("marks", tuple(heights), (1,) * count, values, np.full((count, 1, 1), 1e-6))
    return Control("marks", (), (), np.empty((0, 3)), np.empty((0, 3, 3)), benchmarks=marks)


def beside_vectors(levelling):
    vectors = [[900, 0, 0], [0, 900, 0], [-900, -900, 0.002]]
    return replace(Network.from_arrays("ABP", "BPA", vectors, sigmas=0.005), levelling=levelling)


def test_a_double_run_closes_on_its_mean():
    report = loops(double_run(), standard="gsi-level-1")
    assert report.verdict == "pass"
    assert report.total == approx([0.0024] * 3 + [0])
    assert (report.arcs[-1], report.runs[-1]) == ((1, 3, 5), (1, 2, 3, 4, 5, 6))
    assert report.length[-1] == approx(3000)
    assert report.tolerance == approx([0.0025] * 3 + [0.002 * 3**0.5])
    spoiled = loops(double_run(0.004), standard="gsi-level-1")
    assert spoiled.passed.tolist() == [True, True, True, False]
    assert len(spoiled.failed_arcs) == 6


def test_a_mean_has_half_the_variance():
    report = loops(double_run(), scale=1, floor=0)
    assert report.tolerance[-1] / report.tolerance[0] == approx((1.5 / 2) ** 0.5)


def test_chosen_and_mixed_loops_of_double_runs():
    assert loops(double_run(), through="A,B").runs == [(1, 2)]
    assert len(loops(double_run(), through="C,B,A").runs) == 4
    report = loops(double_run(sessions="abaaaa"), across_sessions=True)
    assert report.runs == [(1, 2), (1, 2, 3, 4, 5, 6)]


def test_levelling_beside_vectors_is_in_every_report():
    report = loops(beside_vectors(double_run(0.004)), standard="gsi-level-1")
    assert (report.verdict, report.passed.all(), report.is_statistical) == ("fail", True, True)
    assert report.levelling.runs[-1] == (4, 5, 6, 7, 8, 9)
    document = json.loads(b"".join(json_lines(loops_document(report))))
    levelling = document.pop("levelling")
    assert levelling.keys() == document.keys() - {"altered", "overruled"}
    size = {"stations": 3, "arcs": 6, "components": 1, "loops": 4, "axes": ["h"]}
    assert levelling["loops"][-1]["misclosure"] == approx([0.004])
    assert levelling["network"] == size
    columns = loops_columns(report)
    assert columns["kind"] == ["vectors"] + ["levelling"] * 4
    assert columns["misclosure_h"][-1] == approx(0.004)
    assert "4 5 6 7 8 9" in loops_html(report, "")
    assert any("4,5,6,7,8,9" in line for line, _ in loops_page(report, Top()).lines)


def test_each_kind_gets_its_own_options():
    network = beside_vectors(double_run())
    assert loops(network, tolerance="30mm").levelling.is_statistical
    assert loops(network, standard="gsi-gnss", origin=sim.ORIGIN).levelling.is_statistical
    assert loops(network, vertical="2mm", origin=sim.ORIGIN).levelling.verdict == "fail"
    chosen = loops(network, through="A,B,C")
    assert (chosen.verdict, chosen.arcs) == ("pass", [])
    assert loops(network, through="A,B,P").levelling.arcs == []
    with pytest.raises(InputError, match="no station 'Z'"):
        loops(network, through="A,C,Z")
    unlevelled = loops(network, exclude=[4, 5, 6, 7, 8, 9], standard="gsi-level-1")
    assert unlevelled.verdict == "unchecked"


def test_benchmarks_close_a_line_beside_vectors():
    network = beside_vectors(levelled("ACC", "CAD", [1.001, -0.999, 1]))
    report = loops(network, control=benchmarks(A=10, D=12.03, P=5), standard="gsi-level-1")
    assert report.verdict == "fail"
    assert report.levelling.total[-1] == approx(0.03)
    assert report.levelling.tolerance[-1] == approx(0.015 * 2**0.5)
    assert loops(network, control=benchmarks(P=5, Z=1)).verdict == "pass"
