"""Solve each problem file or PGLib case, and time the export of its certificate.

An export ends with the standalone check, so its time holds both. Times are of the processor.
"""

import argparse
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path

import acopf
import popsparse


def timed(run, *arguments, **options):
    began = time.process_time()
    return run(*arguments, **options), time.process_time() - began


def measure(name, time_limit, out):
    """Its line, and how many times as long as the solve the export took."""
    if Path(name).is_file():
        solve, export = partial(popsparse.solve_file, name), partial(popsparse.export, problem=name)
    else:
        network = acopf.read(name)
        solve, export = partial(acopf.solve, network), partial(acopf.export, network)
    result, solving = timed(solve, gap=0.01, threads=1, time_limit=time_limit)
    if not result.certificate:
        return f"{name}: no certificate", None
    verdict, exporting = timed(export, result.certificate, out=out)
    if not verdict.valid:
        return f"{name}: {verdict.reason}", None
    times = f"solve {solving:.2f} s, export and check {exporting:.2f} s"
    return f"{name}: {times}, {out.stat().st_size / 1000:.0f} kB", exporting / solving


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", metavar="FILE_OR_CASE")
    parser.add_argument("--time-limit", type=float, default=5)
    options, ratios = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "a.proof.gz")
        measure(options.names[0], options.time_limit, out)  # so that the kernels are loaded
        for name in options.names:
            line, ratio = measure(name, options.time_limit, out)
            print(line, flush=True)
            ratios += [ratio] if ratio else []
    if ratios:
        print(f"times the solve: median {statistics.median(ratios):.1f}, worst {max(ratios):.0f}")


if __name__ == "__main__":
    main()
