"""Solve cases of PGLib, and set the gaps beside its QC gaps and those that papers have published.

Each case has a fresh process. Its result is saved as it ends, and a second run skips it.
"""

import argparse
import json
import multiprocessing
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pglib_report as report

import acopf

SHOWN = "{case:24} {gap_percent:>8} % {seconds:>7} s {megabytes:>6} MB"


def measure(case, options):
    """A result without its dispatch, with its memory, and what Ipopt and the proofs cost."""
    network, events = acopf.read(case), []
    result = acopf.solve(
        network, on_progress=lambda p: events.append((time.monotonic(), p)), **options
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    ends = [at for at, _ in events[1:]] + [time.monotonic()]

    def spent_on(stage):
        return [end - at for (at, p), end in zip(events, ends, strict=True) if stage in p.stage]

    return result.to_dict() | {
        "case": case,
        "options": options,
        "commit": commit(),
        "dispatch": None,
        "verified": bool(result.certificate and acopf.verify(network, result.certificate).valid),
        "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3),
        "local_seconds": spent_on("searching for a dispatch")[0],
        "proof_seconds": sum(spent_on("checking the proof")),
    }


def commit():
    """Of the code that runs, or nothing outside a clone."""
    command = ["git", "describe", "--always", "--dirty", "--exclude=*"]
    try:
        return subprocess.check_output(command, cwd=Path(acopf.__file__).parent, text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def parse_arguments(cases):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="a file of JSON lines; the plot goes beside it")
    parser.add_argument(
        "--table", type=Path, help="a CSV file, which keeps its other rows; default: beside results"
    )
    chosen = parser.add_mutually_exclusive_group()
    chosen.add_argument("--cases", nargs="+", help="default: those of the paper's Table III")
    chosen.add_argument("--typical", action="store_true", help="all but __api and __sad")
    chosen.add_argument("--saved", action="store_true", help="solve nothing, and list the file")
    parser.add_argument("--min-buses", type=int, default=0)
    parser.add_argument("--max-buses", type=int, default=sys.maxsize)
    parser.add_argument("--no-api", action="store_true", help="skip the __api cases")
    parser.add_argument("--formulation")
    parser.add_argument("--order", type=int)
    parser.add_argument("--gap", type=float)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases or ()) - set(cases):
        parser.error(f"PGLib has no {', '.join(sorted(unknown))}")
    return arguments


def is_chosen(case, baseline, arguments):
    if not arguments.min_buses <= baseline.buses <= arguments.max_buses:
        return False
    if arguments.no_api and case.endswith("__api"):
        return False
    if arguments.cases:
        return case in arguments.cases
    return "__" not in case if arguments.typical else arguments.saved or bool(baseline.published)


def main():
    cases = report.baselines()
    arguments, chosen = parse_arguments(cases), []
    names = ("formulation", "order", "gap", "time_limit", "threads")
    options = {name: own for name in names if (own := getattr(arguments, name)) is not None}
    arguments.results.touch()
    records = map(json.loads, arguments.results.read_text().splitlines())
    saved = {r["case"]: r for r in records if arguments.saved or r["options"] == options}
    table = arguments.table or arguments.results.with_suffix(".csv")
    rows = report.read_table(table)
    for case, baseline in cases.items():
        if not is_chosen(case, baseline, arguments) or (arguments.saved and case not in saved):
            continue
        if case not in saved:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                saved[case] = pool.submit(measure, case, options).result()
            with arguments.results.open("a") as file:
                print(json.dumps(saved[case]), file=file)
        chosen.append(saved[case])
        rows[case] = report.row_of(saved[case], baseline)
        print(SHOWN.format_map(rows[case]), flush=True)
    print("", *report.summary(chosen, cases), sep="\n")
    if chosen:
        report.write_table(table, rows.values())
        report.plot([rows[own["case"]] for own in chosen], arguments.results.with_suffix(".png"))


if __name__ == "__main__":
    main()
