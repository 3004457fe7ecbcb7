"""Exports the random chains of `fuzz_checker` that the fast checker accepts.

    python tests/support/fuzz_export.py [COUNT [SEED [EVERY]]]

An export may be refused, at scales near the ends of the doubles. It may never crash, or prove a
bound above the minimum.
"""

import math
import sys
from collections import Counter

import numpy as np
from fuzz_checker import as_read, kind_of, tries_of

import popsparse
from popsparse.certificate.verification import Certifier


def exports(count, seed=0, *every):
    """For each chain its label, the kinds of its parts, and "passed", "false" or the refusal."""
    seen = Counter()
    with np.errstate(all="ignore"):
        for label, known, proof, _, bound in tries_of(seed, [], *every):
            kinds = tuple(map(kind_of, (*proof.steps, proof.conclusion)))
            # The quick conclusions would crowd out the others.
            if not abs(bound) < 1e300 or seen[kinds[-2:]] > 3 + seen.total() / 30:
                continue
            seen[kinds[-2:]] += 1
            yield label, kinds, _outcome(known, Certifier(as_read(known))(proof, bound))
            if seen.total() == count:
                return


def _outcome(known, certificate):
    try:
        verdict = popsparse.export(certificate, known.objective, known.constraints, **known.domains)
    except popsparse.InputError as error:
        return str(error)
    if not verdict.valid:
        return verdict.reason
    bound = math.inf if verdict.infeasible else verdict.lower_bound
    return "false" if bound > known.minimum else "passed"


if __name__ == "__main__":
    outcomes = Counter()
    for label, kinds, outcome in exports(*map(int, sys.argv[1:] or [10_000])):
        outcomes[outcome if outcome in ("passed", "false") else "refused"] += 1
        if outcome != "passed":
            print(label, *kinds, outcome)
    print(dict(outcomes))
    sys.exit(bool(outcomes["false"]))
