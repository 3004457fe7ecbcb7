"""Solves problem files with popsparse and with SCIP, on one thread each, and compares the two.

    python examples/benchmarks/scip.py FOLDER... --out build/scip --limit 60
    python examples/benchmarks/scip.py FOLDER --out build/first --tools popsparse --option order=1

Each solve has a process of its own, and is saved as it ends: run the same command again to go on.
To repeat one tool's solves, delete its folder under --out. A folder's problems.csv, with the
columns name, best_known and family, is read if it is there. The exit code is 1 if a run is flagged.
"""

import argparse
import ast
import csv
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import scip_report as report

import popsparse

TOOLS = ("popsparse", "scip")
SUFFIXES = (".json", ".pip", ".lp", ".mps", ".qps", ".qplib", ".nl")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
WARM_UP_SECONDS = 1800


def name_of(path: Path) -> str | None:
    """Without its suffixes. None if it is no problem file."""
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return plain.stem if plain.suffix.lower() in SUFFIXES else None


def problem_files(places: list[Path]) -> list[Path]:
    for place in places:
        if not place.exists():
            sys.exit(f"{place} does not exist.")
    listed = (sorted(place.iterdir()) if place.is_dir() else [place] for place in places)
    files = [path for paths in listed for path in paths if path.is_file() and name_of(path)]
    if not files:
        sys.exit(f"There is no file that ends in {', '.join(SUFFIXES)}.")
    name, count = Counter(path.name for path in files).most_common(1)[0]
    if count > 1:
        sys.exit(f"Two files are called {name}; rename one, or give them separate runs.")
    return files


def known_values(files: list[Path], tables: list[Path]) -> dict[str, report.Known]:
    """By file name. A problem's family is by default the name of its folder."""
    beside = dict.fromkeys(path.with_name("problems.csv") for path in files)
    rows: dict[str | None, dict[str, str]] = {}
    for table in tables or filter(Path.exists, beside):
        with table.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file, restval="")
            if "name" not in (reader.fieldnames or ()):
                sys.exit(f"{table} needs the columns name, best_known and family.")
            rows |= {row["name"].strip(): row for row in reader}
    known = {}
    for path in files:
        row = rows.get(name_of(path), {})
        family, best = row.get("family") or path.resolve().parent.name, row.get("best_known", "")
        try:
            known[path.name] = report.Known(family, float(best) if best.strip() else None)
        except ValueError:
            sys.exit(f"The best known value of {path.name} is {best!r}, which is not a number.")
    return known


def in_fresh_process(task: dict[str, Any], seconds: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        script = Path(__file__).with_name("scip_trial.py")
        command = [sys.executable, str(script), json.dumps(task), scratch]
        try:
            run = subprocess.run(
                command, capture_output=True, timeout=seconds, env=os.environ | ONE_THREAD
            )
        except subprocess.TimeoutExpired:
            return {"error": f"killed after {seconds:g} s"}
        if run.returncode:
            last = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            return {"error": f"exit code {run.returncode}: {last[:300]}"}
        return json.loads(Path(scratch, "outcome.json").read_text())


def solve(tool: str, path: Path, settings: dict[str, Any], out: Path) -> dict[str, Any]:
    certificate = out / tool / f"{path.name}.certificate"
    task = settings | {"step": tool, "file": str(path), "certificate": str(certificate)}
    deadline = 4 * settings["limit"] + 60
    outcome = in_fresh_process(task, deadline)
    if outcome.get("compiled"):
        # It met a kernel that the warm-up did not, and that is now on disk.
        outcome = in_fresh_process(task, deadline)
    if outcome.get("certified"):
        outcome["verdict"] = in_fresh_process(task | {"step": "verify"}, 5 * deadline)
    return outcome


def settings_of(tool: str, arguments: argparse.Namespace) -> dict[str, Any]:
    """They are saved too, so that one table never mixes runs under different settings."""
    settings = {key: vars(arguments)[key] for key in ("limit", "gap", "absolute_gap", "memory")}
    settings["options"] = dict(arguments.option) if tool == "popsparse" else {}
    saved = arguments.out / tool / "settings"
    saved.parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps(settings, sort_keys=True)
    if any(saved.parent.glob("*.json")) and saved.exists() and saved.read_text() != text:
        sys.exit(f"{saved.parent} was run with {saved.read_text()}; delete it, or change --out.")
    popsparse.write_atomically(saved, text.encode())
    return settings


def run_missing(files: list[Path], settings: dict[str, Any], out: Path, jobs: int) -> None:
    todo = [(t, path) for path in files for t in settings if not saved_at(out, t, path).exists()]
    if any(tool == "popsparse" for tool, _ in todo):
        print("Compiling popsparse's kernels, if they are not yet on disk.", flush=True)
        warmed = in_fresh_process(settings["popsparse"] | {"step": "warm up"}, WARM_UP_SECONDS)
        if "error" in warmed:
            sys.exit(f"The warm-up failed: {warmed['error']}")
    pool = ThreadPoolExecutor(jobs)
    try:
        runs = {pool.submit(solve, t, path, settings[t], out): (t, path) for t, path in todo}
        for count, run in enumerate(as_completed(runs), 1):
            (tool, path), outcome = runs[run], run.result()
            popsparse.write_atomically(saved_at(out, tool, path), json.dumps(outcome).encode())
            print(f"{count}/{len(todo)} {path.name} {tool}: {report.brief(outcome)}", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)


def saved_at(out: Path, tool: str, path: Path) -> Path:
    return out / tool / f"{path.name}.json"


def option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or name in ("time_limit", "gap", "absolute_gap", "threads"):
        raise argparse.ArgumentTypeError("give name=value, and none that both tools must share")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def parsed_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("places", nargs="+", type=Path, metavar="FOLDER", help="or single files")
    add("--out", type=Path, default=Path("build/scip"), help="for results and certificates")
    add("--limit", type=float, default=60, help="seconds for one solve (60)")
    add("--gap", type=float, default=0.01, help="in percent (0.01)")
    add("--absolute-gap", type=float, default=1e-6, help="(1e-6)")
    add("--memory", type=float, default=8, help="GB of address space for one solve (8)")
    add("--tools", nargs="+", default=list(TOOLS), choices=TOOLS)
    add("--jobs", type=int, default=1, help="solves at a time (1)")
    add("--option", type=option, action="append", default=[], help="name=value, for solve_file")
    add("--known", type=Path, nargs="+", default=[], help="CSV files, in place of problems.csv")
    add("--digits", type=int, default=7, help="those of a best known value that are right (7)")
    arguments = parser.parse_args()
    if min(arguments.limit, arguments.memory, arguments.jobs) <= 0:
        parser.error("--limit, --memory and --jobs must be above 0")
    return arguments


def main() -> None:
    arguments = parsed_arguments()
    files, out = problem_files(arguments.places), arguments.out
    known = known_values(files, arguments.known)
    settings = {tool: settings_of(tool, arguments) for tool in arguments.tools}
    run_missing(files, settings, out, arguments.jobs)
    rules = report.Rules(arguments.limit, arguments.gap, arguments.absolute_gap, arguments.digits)
    rows = [
        report.judged(path.name, tool, outcome, known[path.name], rules)
        for path in files
        for tool in settings
        for outcome in [json.loads(saved_at(out, tool, path).read_text())]
    ]
    report.write_csv(out / "results.csv", rows)
    report.draw_profile(out / "profile.png", rows)
    print(f"\n{report.table(rows, rules)}\n\nresults.csv and profile.png are in {out}.")
    flags = [f"{row.file} {row.tool}: {row.flags}" for row in rows if row.flags]
    flags += report.disagreements(rows, rules)
    for flag in flags:
        print("FLAG", flag)
    sys.exit(1 if flags else 0)


if __name__ == "__main__":
    main()
