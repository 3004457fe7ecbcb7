"""Solvers that misbehave, in a module that a child process can import."""

import ctypes
import os
import sys

from popsparse.sdp.solvers.external.adapter import Adapter


class StandIn(Adapter):
    """Its name says what it does."""

    def solve(self, program, settings):
        if self.name == "hog":
            ctypes.PyDLL(None).sleep(600)  # This keeps the GIL, as SDPA does.
        if self.name == "crash":
            print("no room for the Schur matrix", flush=True)
            os._exit(3)
        raise ArithmeticError(f"in process {os.getpid()}")


def stand_in(name):
    return StandIn(name=name, memory=sys.getsizeof, needs_a_process=True)
