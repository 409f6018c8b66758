"""Fits the verdict's model, and prints `WEIGHTS` and `BAR` for indexer/search/verdict.py.

It uses none of the test broadcasts' music. The trials are faint runs, which the amount of evidence
does not settle: clips on their true line, and the best lines that they find in other pieces.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from scipy import optimize, special

from benchmarks.broadcasts.music import FURTHER_MUSIC, load_music, load_talk
from benchmarks.calibration.trials import make_trials, with_look_alikes
from indexer.search import verdict
from indexer.search.comparison import Comparison
from indexer.search.verdict import Features, measure_features

#: Runs this weak are fitted too: wrong ones above the least evidence are too few to learn from.
LEAST_FITTED_EVIDENCE = 18.0
#: The share of the wrong runs that may pass the bar. They must still reach a play's evidence.
PASSING_SHARE = 0.002
RIDGE = 0.3


def fit(features: np.ndarray, is_right: np.ndarray) -> np.ndarray:
    """The weights of a logistic regression, without its constant."""
    spread = features.std(axis=0)
    scaled = np.column_stack([(features - features.mean(axis=0)) / spread, np.ones(len(features))])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = scaled @ weights
        value = np.logaddexp(0, np.where(is_right, -odds, odds)).sum() + RIDGE * weights @ weights
        return value, scaled.T @ (special.expit(odds) - is_right) + 2 * RIDGE * weights

    return optimize.minimize(loss, np.zeros(scaled.shape[1]), jac=True).x[:-1] / spread


def may_share_audio(aired: str, reference: str, kind: str) -> bool:
    """Pieces of one package may, and what was laid over a clip may be in the catalogue too."""
    ours, theirs = (name.partition("-")[0] for name in (aired, reference))
    is_laid_over = kind in ("mix", "fading") or (theirs == "speech" and kind in ("voice", "room"))
    return is_laid_over or (ours != "tune" and ours[:8] == theirs[:8])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("sources", type=Path, help="where packages are unpacked, as OUT/sources")
    parser.add_argument("--clips", type=int, default=3000)
    args = parser.parse_args()
    speech = load_talk(args.sources)
    pieces = with_look_alikes(load_music(FURTHER_MUSIC, args.sources), speech)

    rows, truths = [], []
    for trial in make_trials(pieces, speech, args.clips):
        _, evidence, first, last = trial.run
        is_right = trial.aired == trial.reference
        if not is_right and may_share_audio(trial.aired, trial.reference, trial.kind):
            continue
        is_faint = LEAST_FITTED_EVIDENCE <= evidence < verdict.CLEAR_EVIDENCE * (last - first)
        if is_faint and (
            found := measure_features(Comparison(trial.query, trial.groups), trial.run)
        ):
            rows.append(found)
            truths.append(is_right)
    features, right = np.array(rows), np.array(truths)
    weights = fit(features, right)
    bar = float(np.quantile(features[~right] @ weights, 1 - PASSING_SHARE))

    print(f"WEIGHTS = {Features(*(float(f'{weight:.3g}') for weight in weights))}\nBAR = {bar:.3g}")
    for name, odds in (
        ("fitted", features @ weights - bar),
        ("in use", features @ verdict.WEIGHTS - verdict.BAR),
    ):
        passed = odds >= 0
        print(
            f"{name}: passes {passed[right].sum()} of {right.sum()} right runs, "
            f"and {passed[~right].sum()} of {(~right).sum()} wrong ones"
        )


if __name__ == "__main__":
    main()
