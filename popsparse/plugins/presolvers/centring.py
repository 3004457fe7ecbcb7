"""The box that the constraints imply, with its far variables moved to 0."""

from popsparse.certificate.centres import centred
from popsparse.plugins.relaxations.linear_program import is_ready
from popsparse.presolve.propagation import implied_bounds
from popsparse.presolve.transformed import EmptyError, Transformed
from popsparse.search.options import Options


def centring(start: Transformed, options: Options) -> Transformed:
    if is_ready(start, options):
        return start
    steps, boxed = centred(start.problem, implied_bounds)
    if boxed is None:
        raise EmptyError(start.steps + steps)
    return Transformed(boxed, start.steps + steps, start.reduced)
