"""The checks on the fits of all pairs of qubits, which allow for the number of pairs."""

from collections.abc import Mapping, Sequence

import numpy as np

from rhoscope.analysis.analysis import Analysis
from rhoscope.analysis.together import analysed_together
from rhoscope.core.findings import Check
from rhoscope.core.text import counted
from rhoscope.uncertainty.goodness import SIGNIFICANCE

# Only the worst pairs are worth the simulations that sharpen a test.
_PAIRS_SHARPENED = 4


def check_converged(stuck: Sequence[str]) -> Check:
    if not stuck:
        return Check("converged", True, "Every pair's fit converged.")
    return Check("converged", False, f"{counted(len(stuck), 'fit')} did not, such as {stuck[0]}.")


def check_determined(unseen: Sequence[str]) -> Check:
    if not unseen:
        return Check("unique", True, "The settings determine every pair.")
    message = (
        f"The settings do not determine {counted(len(unseen), 'pair')}, such as {unseen[0]}. "
        "Such pairs are left out; `rhoscope plan pairs` gives settings that determine them."
    )
    return Check("unique", False, message, "settings-incomplete")


def check_fits(analyses: Mapping[str, Analysis]) -> Check:
    """Each pair's own test of fit, by its name, at a significance that holds for all of them together."""
    names, level = list(analyses), SIGNIFICANCE / len(analyses)
    plain = [each.fit_test.of_estimate for each in analysed_together(list(analyses.values()), ())]
    tests = {}
    for place in np.argsort([test.tail if test else 1 for test in plain], kind="stable")[:_PAIRS_SHARPENED]:
        fit_test = analyses[names[place]].fit_test
        if fit_test.of_best and (test := fit_test.sharpened(fit_test.of_best)).chance is not None:
            tests[names[place]] = test
    if not tests:
        return Check("fit", None, "There are too few shots for any pair's counts to disagree with a state.")
    worst, *others = sorted(tests, key=lambda name: (tests[name].tail, -tests[name].statistic))
    figures, among = tests[worst].in_words(), f", allowing for {len(names):,} pairs" if names[1:] else ""
    if tests[worst].tail >= level:
        return Check("fit", True, f"A state explains every pair{among}. The worst is {worst} ({figures}).")
    poor = [name for name in others if tests[name].tail < level]
    also = f" The next worst, {'; '.join(poor)}, fail{'' if poor[1:] else 's'} too." if poor else ""
    message = (
        f"No state explains the pair {worst} ({figures}){among}.{also} Look for drift or "
        "miscalibration; `rhoscope reconstruct` with --qubits looks for the cause."
    )
    return Check("fit", False, message)
