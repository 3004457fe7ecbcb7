"""Leaving constraints out, which only adds feasible points."""

from dataclasses import dataclass, replace

from popsparse.certificate.steps import Step
from popsparse.model.problem import Kind, Problem


@dataclass(frozen=True, eq=False)
class LowDegree(Step):
    """Keeps just the constraints of at most this degree, so that a lower order fits."""

    degree: int

    def apply(self, problem: Problem) -> Problem:
        weaker, families = problem.copy(), []
        for family in problem.constraints:
            stays = family.polynomials.degrees() <= self.degree
            if stays.all():
                families.append(family)
            elif family.kind != Kind.SEMIDEFINITE and stays.any():
                polynomials, limits = family.polynomials[stays], family.limits[stays]
                families.append(replace(family, polynomials=polynomials, limits=limits))
        weaker.constraints = tuple(families)
        return weaker
