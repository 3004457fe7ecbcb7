"""Variables replaced by their definitions."""

from popsparse.plugins.relaxations.linear_program import is_ready
from popsparse.presolve.substitution import substituted
from popsparse.presolve.transformed import Transformed
from popsparse.search.options import Options


def substitution(start: Transformed, options: Options) -> Transformed:
    if not options.may_presolve or is_ready(start, options):
        return start
    own = substituted(start.problem)
    return Transformed(own.problem, start.steps + own.steps, start.reduced) if start.steps else own
