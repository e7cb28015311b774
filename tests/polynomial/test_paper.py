"""The figures of Dalfó and Fiol, on their four networks."""

import numpy as np
import pytest
from pytest import approx

SPECTRUM = [3.092166, 0.701975, 0, 0, -1.285519, -2.508622]


def axis(cli, name, *options):
    return cli.json("walks", name, *options)["axes"]["x"]


def by_name(values):
    return [values[name] for name in "123456"]


@pytest.mark.parametrize("z", ["2", "0.3", "-3", "0.6+0.8j", "1+2i"])
def test_spectrum_of_a_clean_network_does_not_depend_on_z(cli, z):
    figures = axis(cli, "six-points.csv", "--spectrum", "-z", z)
    assert figures["first_r"] is None
    for key in ("spectrum", "spectrum_at_1"):
        assert np.array(figures[key]) == approx(np.c_[SPECTRUM, np.zeros(6)], abs=1e-6)


def test_six_points_spoiled(cli):
    figures = axis(cli, "six-points-spoiled.csv", "--limit", "--spectrum")
    assert [length["norm_1"] for length in figures["lengths"]] == approx([0, 0, 0, 6, 7.5, 78])
    assert figures["first_r"] == 4
    assert by_name(figures["lengths"][3]["diagonal"]) == approx([1, 1.5, 0.5, 0.5, 1, 1.5])
    assert (by_name(figures["limit"]), figures["limit_power"]) == ([2, 3, 1, 1, 2, 3], 1)
    assert figures["spectrum_distance"] > 0.1


@pytest.mark.parametrize(
    ("name", "norms", "diagonal"),
    [
        (
            "even-tzur.csv",
            [0.00299, 0.01045, 0.07497, 0.36161],
            [0.001129, 0.000939, 0.001170, 0.001392, 0.000991, 0.001572],
        ),
        (
            "even-tzur-spoiled.csv",
            [0.05012, 0.15714, 1.17152, 5.50501],
            [0.015733, 0.015834, 0.001170, 0.034844, 0.019797, 0.020171],
        ),
    ],
)
def test_even_tzur(cli, name, norms, diagonal):
    lengths = axis(cli, name)["lengths"]
    assert [length["norm_2"] for length in lengths] == approx([0, 0, *norms], abs=6e-6)
    assert by_name(lengths[2]["diagonal"]) == approx(diagonal, abs=6e-7)


def test_tolerance_on_the_norm_and_checking_again_without_arcs(cli):
    options = ["--max-r", 3, "--tolerance", 0.01]
    assert cli("walks", "even-tzur.csv", *options).exit_code == 0
    assert cli("walks", "even-tzur-spoiled.csv", *options).exit_code == 1
    assert cli("walks", "even-tzur-spoiled.csv", *options, "--exclude", "4-1,5-4").exit_code == 0
    assert axis(cli, "even-tzur.csv", "--tolerance", 0.005, "--norm", 1)["first_r"] == 3
    assert axis(cli, "even-tzur.csv", "--tolerance", 0.005, "--norm", 2)["first_r"] == 4


def test_closed_form_for_one_arc(cli):
    report = cli.json("correct", "six-points-spoiled.csv", "--arcs", "2-6", "--method", "trace")
    assert report["objective"]["closed_form"] == ["e(x) = 24*2^x + 6*2^-x - 24"]
    assert (report["objective"]["before"], report["objective"]["r"]) == (approx([6]), 4)


@pytest.mark.parametrize("method", ["trace", "norm", "spectrum"])
def test_each_objective_is_zero_at_the_true_value(cli, method):
    report = cli.json("correct", "six-points-spoiled.csv", "--arcs", "2-6", "--method", method)
    assert report["corrections"][0]["offset"] == approx([-1])
    assert report["objective"]["after"] == approx([0], abs=1e-9)
    assert report["objective"]["before"][0] > 1


@pytest.mark.parametrize(
    ("options", "least", "values"),
    [(["-r", 4], 0.019937, [3207.8085, -5472.8389]), ([], 0.007012, [3207.8003, -5472.8278])],
)
def test_trace_objective_for_two_arcs(cli, options, least, values):
    arguments = ["even-tzur-spoiled.csv", "--arcs", "4-5,1-4", "--method", "trace", *options]
    report = cli.json("correct", *arguments)
    assert report["objective"]["after"] == approx([least], abs=6e-7)
    assert [entry["corrected"][0] for entry in report["corrections"]] == approx(values, abs=6e-5)
    if options:  # the paper's own terms, with its y running from 4 to 1
        terms = ["8.0892*2^(x+y)", "7.9118*2^(-x-y)", "26.095*2^x", "22.027*2^y", "- 111.99"]
        assert all(term in report["objective"]["closed_form"][0] for term in terms)


@pytest.mark.parametrize("method", ["norm", "spectrum"])
def test_other_objectives_come_near_the_clean_values(cli, method):
    report = cli.json("correct", "even-tzur-spoiled.csv", "--method", method)
    values = {entry["number"]: entry["corrected"][0] for entry in report["corrections"]}
    assert values == approx({11: 3207.794, 2: -5472.823}, abs=0.03)


@pytest.mark.parametrize("name", ["six-points.csv", "even-tzur.csv"])
def test_clean_networks_pass(cli, name):
    assert cli("check", name).exit_code == 0


def test_check_finds_the_papers_blunders(cli):
    (finding,) = cli.json("check", "six-points-spoiled.csv")["findings"]
    assert (finding["arcs"], finding["offset"], finding["cause"]) == ([5], approx([-1]), "unknown")

    report = cli.json("check", "even-tzur-spoiled.csv")
    found = sorted((f["arcs"], f["alternatives"]) for f in report["findings"])
    assert found == [([2], []), ([11], [])]
    assert {(arc["from"], arc["to"]) for arc in report["arcs"][:2]} == {("1", "4"), ("4", "5")}
    assert report["stations"][0]["name"] == "4"


@pytest.mark.parametrize("name", ["six-points-spoiled.csv", "even-tzur-spoiled.csv"])
def test_corrected_networks_pass_through_a_pipe(cli, name):
    corrected = cli("correct", name, "-o", "-")
    assert corrected.exit_code == 0
    assert cli("check", "-", input=corrected.stdout).exit_code == 0
