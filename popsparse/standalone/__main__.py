"""Runs the folder as a package, wherever it lies and whatever its name."""

import importlib
import os
import sys
import types

if __name__ == "__main__":
    package = sys.modules["standalone"] = types.ModuleType("standalone")
    package.__path__ = [os.path.dirname(os.path.abspath(__file__))]
    sys.exit(importlib.import_module("standalone.command").main(sys.argv[1:]))
