"""How often the faults of a simulated survey are named exactly: `python benchmarks/accuracy.py`.

Beside gpsloop run the paper's ranking alone, told how many arcs are wrong, and iterative data
snooping, once with the file's covariances and once told the true ones.
"""

import argparse
import multiprocessing
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import simulation as sim
from scipy.special import chdtri

import gpsloop
from gpsloop.adjustment.fit import Design, Fit
from gpsloop.polynomial.deviations import rank_by_walks
from gpsloop.polynomial.matrix import misfits

ANY_SHAPE = (sim.mesh, sim.grid, sim.campaign, sim.radial)


def observed(rng, sizes, shapes=ANY_SHAPE):
    plan = shapes[rng.integers(len(shapes))](rng, int(rng.choice(sizes)))
    return sim.observe(rng, plan, optimism=(1, 3, 8, None)[rng.integers(4)])


def with_share_wrong(rng, share, shapes=ANY_SHAPE, **how):
    survey = observed(rng, [25, 49], shapes)
    return sim.add_blunders(rng, survey, round(share * len(survey.pairs)), **how)


FAMILIES = {
    "Clean": lambda rng: observed(rng, [9, 25, 49]),
    "One blunder, 6 to 9 stations": lambda rng: sim.add_blunders(rng, observed(rng, [6, 9]), 1),
    "5% wrong": lambda rng: with_share_wrong(rng, 0.05),
    "25% wrong": lambda rng: with_share_wrong(rng, 0.25, (sim.mesh, sim.campaign)),
    "10% wrong, 0.1 m to 100 km": lambda rng: with_share_wrong(rng, 0.1, sigmas=(15, 1e7)),
    "Near the limit, 5 to 15 sigma": lambda rng: with_share_wrong(rng, 0.03, sigmas=(5, 15)),
    "A wrong antenna height": lambda rng: sim.add_setup(
        rng, observed(rng, [12, 25], [sim.campaign])
    ),
    "Two office slips": lambda rng: sim.add_slips(rng, observed(rng, [16, 36]), 2),
}


def by_ranking(survey):
    """Remove the arc with the largest deviation and rank again, as often as there are faults."""
    size, rows = len(survey.positions), np.arange(len(survey.pairs))
    for _ in survey.spoiled_arcs():
        pairs = survey.pairs[rows]
        ranking = rank_by_walks(size, pairs, misfits(size, pairs, survey.vectors[rows]))
        rows = np.delete(rows, ranking.arcs.argmax())
    return set(np.setdiff1d(np.arange(len(survey.pairs)), rows) + 1)


def by_snooping(survey, covariances):
    """Baarda's test on whole vectors: remove the worst arc that fails, and adjust again."""
    if covariances is None:
        variances = 0.01**2 + (1e-6 * np.linalg.norm(survey.vectors, axis=1)) ** 2
        covariances = variances[:, None, None] * np.eye(3)
    design = Design(len(survey.positions), survey.pairs, survey.vectors)
    kept = np.ones(len(survey.pairs), bool)
    while (tests := Fit(design, covariances, kept).tests * kept).max() > chdtri(
        3, 0.01 / len(kept)
    ):
        kept[tests.argmax()] = False
    return set(np.flatnonzero(~kept) + 1)


def trial(job):
    family, seed = job
    survey = FAMILIES[family](np.random.default_rng(seed))
    findings, truth = gpsloop.check(survey.network()).findings, survey.spoiled_arcs()
    told = {frozenset(f.arcs): f.cause for f in findings if not f.is_ambiguous}
    is_right = all(
        arcs in told and cause in ("unknown", told[arcs]) for arcs, cause in survey.faults
    )
    plain = [told[arcs] for arcs, cause in survey.faults if cause == "unknown" and arcs in told]
    return [
        len(plain),
        len(plain) - plain.count("unknown"),
        is_right and len(findings) == len(survey.faults),
        any(not truth.issuperset(arcs) for arcs in told),
        by_ranking(survey) == truth if truth else np.nan,
        by_snooping(survey, survey.stated) == truth,
        by_snooping(survey, survey.noise) == truth,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("| Faults | gpsloop | Blames a sound arc | Ranking alone | Snooping | Told the noise |")
    print("|---|--:|--:|--:|--:|--:|")
    causes = np.zeros(2, int)
    with multiprocessing.Pool() as pool:
        for number, family in enumerate(FAMILIES):
            jobs = [(family, [options.seed, number, run]) for run in range(options.runs)]
            scores = np.array(pool.map(trial, jobs), float)
            causes += scores[:, :2].sum(axis=0).astype(int)
            known = [column[~np.isnan(column)] for column in scores.T[2:]]
            cells = [f"{column.mean():.1%}" if len(column) else "" for column in known]
            print(f"| {family} | {' | '.join(cells)} |", flush=True)
    print(f"\nCauses named for random errors: {causes[1]:,} of {causes[0]:,}")


if __name__ == "__main__":
    main()
