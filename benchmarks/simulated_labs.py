"""How often is rhoscope silently wrong about a simulated lab? The labs and the scorer are in labs/.

A run is silently wrong if one of its intervals, which are asked to hold together at 95%, misses the truth,
and no warning or stated assumption names the cause and allows for the miss. To score another version, put its
source on PYTHONPATH.
"""

import argparse
import json
from collections import Counter, defaultdict
from dataclasses import asdict
from pathlib import Path
from statistics import mean, median

from common import print_table
from joblib import Parallel, delayed
from labs import LABS
from labs.causes import CAUSES
from labs.scoring import Run, score


def share(flags) -> str:
    flags = list(flags)
    return f"{sum(flags)}/{len(flags)} ({sum(flags) / len(flags):.1%})" if flags else ""


def print_runs(title: str, groups: dict[str, list[Run]]) -> None:
    rows = [
        (
            name,
            share(run.is_silently_wrong for run in runs),
            share(verdict.is_silent for run in runs for verdict in run.single),
            share(bool(run.warnings) for run in runs),
            sum(run.refusal is not None for run in runs),
        )
        for name, runs in groups.items()
    ]
    print_table(
        (title, "Runs silently wrong", "95% intervals silently wrong", "Runs warned", "Refused"), rows
    )


def print_figures(runs: list[Run]) -> None:
    figures = defaultdict(list)
    for run in runs:
        for verdict in run.single:
            command = run.commands[-1].split()[1]
            figures[command, verdict.figure.partition(":")[0]].append(verdict)
    rows = [
        (
            *name,
            share(verdict.misses for verdict in verdicts),
            share(verdict.is_silent for verdict in verdicts),
            f"{median(verdict.interval[1] - verdict.interval[0] for verdict in verdicts):.4f}",
            f"{mean(verdict.interval[1] - verdict.interval[0] for verdict in verdicts):.4f}",
            f"{median(verdict.allowed[1] - verdict.allowed[0] for verdict in verdicts):.4f}",
        )
        for name, verdicts in sorted(figures.items())
    ]
    widths = "Median width", "Mean width", "Median with assumptions"
    print_table(("Command", "Figure", "Missed", "Silently", *widths), rows)


def print_lab(lab: str, runs: list[Run]) -> None:
    print(f"## {lab}\n")
    print_runs("Experiment", {name: [run for run in runs if run.experiment == name] for name in LABS[lab]})
    print_figures(runs)
    for title, names in (
        ("Warnings", [code for run in runs for code in set(run.warnings)]),
        ("Printed, but with no truth to score", [figure for run in runs for figure in run.without_truth]),
        ("Refusals", [f"seed {run.seed}: {run.refusal}" for run in runs if run.refusal]),
    ):
        if names:
            print(
                f"{title}: {', '.join(f'{name} ({count})' for name, count in Counter(names).most_common())}\n"
            )


def print_worst(runs: list[Run], count: int) -> None:
    """Each run's worst silent miss, in widths of its interval."""

    def badness(verdict):
        return verdict.is_silent * verdict.excess / (verdict.allowed[1] - verdict.allowed[0] + 1e-4)

    misses = [(run, max(run.joint, key=badness)) for run in runs if run.is_silently_wrong]
    for run, verdict in sorted(misses, key=lambda miss: -badness(miss[1]))[:count]:
        interval, allowed = ("[{:.4f}, {:.4f}]".format(*ends) for ends in (verdict.interval, verdict.allowed))
        print(f"{run.lab}, seed {run.seed}, {run.experiment}: {run.commands[-1]}")
        print(f"  {verdict.figure} {interval}, with assumptions {allowed}; true {verdict.truth:.4f}")
        print(f"  causes: {', '.join(f'{cause} {size:.2g}' for cause, size in run.causes.items()) or 'none'}")
        print(f"  warnings: {', '.join(run.warnings) or 'none'}\n")


def scored(lab: str, seed: int, switched_on: list[str], keep: Path | None) -> Run:
    folder = keep and keep / f"{lab}-{seed}"
    if folder:
        folder.mkdir(parents=True)
    return score(lab, seed, switched_on, folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--labs", nargs="+", choices=LABS, default=list(LABS))
    parser.add_argument("--runs", type=int, default=100, help="for each lab")
    parser.add_argument("--first-seed", type=int, default=0)
    faults = parser.add_mutually_exclusive_group()
    faults.add_argument("--ideal", action="store_true", help="switch every imperfection of the apparatus off")
    faults.add_argument("--only", nargs="+", choices=CAUSES, metavar="CAUSE", help="or all but these")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--worst", type=int, default=0, metavar="N", help="list the N worst silent misses")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the files, and print the commands")
    parser.add_argument("--json", type=Path, metavar="OUT", help="save every run's verdicts")
    options = parser.parse_args()
    switched_on = [] if options.ideal else options.only or list(CAUSES)
    seeds, by_lab = range(options.first_seed, options.first_seed + options.runs), {}
    for lab in options.labs:
        tasks = (delayed(scored)(lab, seed, switched_on, options.keep) for seed in seeds)
        by_lab[lab] = Parallel(options.jobs)(tasks)
        print_lab(lab, by_lab[lab])
    print("## All labs\n")
    print_runs("Lab", by_lab)
    runs = [run for each in by_lab.values() for run in each]
    print_worst(runs, options.worst)
    for run in runs if options.keep else ():
        print(" && ".join([f"cd {options.keep / f'{run.lab}-{run.seed}'}", *run.commands]))
    if options.json:
        entries = [asdict(run) | {"is_silently_wrong": run.is_silently_wrong} for run in runs]
        options.json.write_text(json.dumps(entries))


if __name__ == "__main__":
    main()
