from pathlib import Path

import pytest

SIX_BUS = Path(__file__).parents[2] / "examples" / "six_bus.m"


@pytest.fixture(scope="session")
def snapshot():
    """Writes the six-bus grid with its loads scaled."""

    def write(path, scale=1.0):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{SIX_BUS.read_text()}\nmpc.bus(:, 3) = {scale} * mpc.bus(:, 3);\n")
        return path

    return write
