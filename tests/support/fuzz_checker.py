"""Looks for a false certificate that the checker accepts.

    python tests/support/fuzz_checker.py [TRIES [SEED [EVERY]]]

A try is one chain of steps with a conclusion. Chains grow from one another, so that each step is
applied once. What seems false is written to a file and put to `popsparse.verify`. One in EVERY
problems has functions.
"""

import math
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, islice
from pathlib import Path
from random import Random
from unittest import mock

import numpy as np
from exact_minima import known_problem
from forged_functions import FunctionForger, curved_problem
from forged_proofs import quadratic_constraints

import popsparse
from popsparse.certificate import lagrangian
from popsparse.certificate.coordinates import MismatchError
from popsparse.certificate.linear import root
from popsparse.certificate.proof import Proof, TermByTerm, limited
from popsparse.certificate.verification import Certifier
from popsparse.model.relations import from_sympy
from popsparse.model.user_problem import user_problem

_STEPS_FOR_A_PROBLEM = 20
_LONGEST_CHAIN = 6
_WITH_FUNCTIONS = 8
_REJECTIONS = MismatchError, popsparse.InputError


@dataclass
class Findings:
    tried: Counter = field(default_factory=Counter)
    """By the kind of conclusion, or of the step that ended the chain."""
    accepted: Counter = field(default_factory=Counter)
    false: list = field(default_factory=list)
    """The seed of each one's problem, and the kinds of its steps and conclusion."""
    crashes: list = field(default_factory=list)
    """The seed of each problem on which an error other than a rejection was raised, and that."""


def fuzz(tries, seed=0, every=_WITH_FUNCTIONS):
    findings = Findings()
    with (
        np.errstate(all="ignore"),
        mock.patch.object(root, "lifted", _lifted_once),
        mock.patch.object(lagrangian, "quadratic_constraints", quadratic_constraints),
    ):
        chains = tries_of(seed, findings.crashes, every)
        for label, known, proof, last, bound in islice(chains, tries):
            findings.tried[kind_of(last)] += 1
            findings.accepted[kind_of(last)] += bound > -math.inf
            if bound > known.minimum and _is_accepted(known, proof, bound):
                findings.false.append((label, [*map(kind_of, (*proof.steps, proof.conclusion))]))
    return findings


_last_lifted = lru_cache(1)(root.lifted)


def _lifted_once(problem, lifting):
    model, box = _last_lifted(problem, lifting)
    return model, box.copy()


def kind_of(part):
    return type(part).__name__


def tries_of(seed, crashes, every=_WITH_FUNCTIONS):
    for k in count():
        random = Random(label := f"{seed}.{k}")
        known = (known_problem if (k + 1) % every else curved_problem)(random)
        try:
            problem = as_read(known).problem
        except popsparse.InputError:  # A coefficient is too large.
            continue
        try:
            for proof, last, bound in _chains(random, problem, known.minimum):
                yield label, known, proof, last, float(bound)
        except Exception as error:
            crashes.append((label, repr(error)))


def as_read(known):
    return user_problem(from_sympy(known.objective, known.constraints, False, **known.domains))


def _chains(random, problem, minimum):
    chains = [((), FunctionForger(random, problem, minimum))]
    for _ in range(_STEPS_FOR_A_PROBLEM):
        steps, forger = random.choice(random.choice([chains[:1], chains, chains[-1:], chains[-1:]]))
        steps += (forger.step(),)
        try:
            problem = steps[-1].apply(forger.problem)
        except _REJECTIONS:
            yield Proof(steps, TermByTerm()), steps[-1], -math.inf
            continue
        if problem is None:
            yield Proof(steps, TermByTerm()), steps[-1], limited(math.inf, steps)
            continue
        forger = FunctionForger(random, problem, minimum)
        chains += [(steps, forger)] * (len(steps) < _LONGEST_CHAIN)
        for conclusion in forger.conclusions():
            try:
                bound = limited(conclusion.proved_bound(problem), steps)
            except _REJECTIONS:
                bound = -math.inf
            yield Proof(steps, conclusion), conclusion, bound


def _is_accepted(known, proof, bound):
    with tempfile.TemporaryDirectory() as folder:
        Certifier(as_read(known))(proof, bound).save(file := Path(folder, "forged"))
        return popsparse.verify(file, known.objective, known.constraints, **known.domains).valid


if __name__ == "__main__":
    found = fuzz(*map(int, sys.argv[1:] or [1_000_000]))
    for label, kinds in found.false:
        print(f"false, on problem {label}: {', '.join(kinds)}")
    for label, error in found.crashes:
        print(f"crash, on problem {label}: {error}")
    for kind, tried in found.tried.most_common():
        print(f"{kind}: {found.accepted[kind]:,} of {tried:,} accepted")
    tried, accepted = found.tried.total(), found.accepted.total()
    print(f"{tried:,} tries, {accepted:,} accepted, {len(found.false):,} false")
    sys.exit(bool(found.false or found.crashes))
