"""The report of `walks` for a terminal."""

from __future__ import annotations

import numpy as np

from gpsloop.model.arrays import ranked
from gpsloop.polynomial.figures import AxisFigures, WalkFigures
from gpsloop.reports.terminal.page import Page, Top
from gpsloop.wording.figures import figure


def walks_page(figures: WalkFigures, top: Top) -> Page:
    page, network = Page(), figures.network
    page.say(f"Diagonals of T(r) = A(z)^r - A(1)^r at z = {figure(figures.z, 12)}", style="bold")
    for name, axis in figures.axes.items():
        longest, norm = axis.lengths[-1].r, f"the {figures.norm}-norm"
        if figures.tolerance is None:
            state = f"the loop law first fails at r = {axis.first_r}"
            state = state if axis.first_r else f"the loop law holds up to r = {longest}"
        elif axis.first_r:
            state = f"{norm} first exceeds {figures.tolerance:g} at r = {axis.first_r}"
        else:
            state = f"{norm} stays within {figures.tolerance:g} up to r = {longest}"
        page.heading(f"Axis {name}: {state}.")
        norms = ([str(n.r), figure(n.norm_1, 6), figure(n.norm_2, 6)] for n in axis.lengths)
        page.table(["r", "1-norm", "2-norm"], ">>>", norms)
        _diagonal(page, figures, axis, top)
        _spectrum(page, axis, top)
    if np.nanmax(figures.arc_deviation) > 0:
        arcs = top.of(ranked(figures.arc_deviation).tolist(), 5)
        page.heading("Arcs by their share of the trace")
        rows = ([str(k + 1), network.label(k), figure(figures.arc_deviation[k], 6)] for k in arcs)
        page.table(["Arc", "From-to", "Deviation"], "><>", rows)
        page.more(len(arcs), len(network), "arcs")
    return page


def _diagonal(page: Page, figures: WalkFigures, axis: AxisFigures, top: Top) -> None:
    if not axis.first_r:
        return
    diagonal, names = axis.lengths[axis.first_r - 1].diagonal, figures.network.stations
    stations = top.of(ranked(np.abs(diagonal)).tolist(), 8)
    header = ["Station", f"diag T({axis.first_r})"]
    rows = [[names[station], figure(diagonal[station], 6)] for station in stations]
    if axis.limit is not None:
        header.append(f"Limit over z^{axis.limit_power:g}")
        rows = [[*row, figure(axis.limit[s], 9)] for row, s in zip(rows, stations, strict=True)]
    page.gap()
    page.table(header, "<>>"[: len(header)], rows)
    page.more(len(stations), len(names), "stations")


def _spectrum(page: Page, axis: AxisFigures, top: Top) -> None:
    if axis.spectrum is None or axis.spectrum_at_1 is None:
        return
    pairs = top.of(np.c_[axis.spectrum, axis.spectrum_at_1].round(6).tolist(), 8)
    page.gap()
    page.table(
        ["Spectrum of A(z)", "of A(1)"], ">>", ([figure(a, 7), figure(b, 7)] for a, b in pairs)
    )
    page.more(len(pairs), len(axis.spectrum), "eigenvalues")
    page.say(f"The spectra differ by {figure(round(axis.spectrum_distance or 0, 9))}.", "  ")
