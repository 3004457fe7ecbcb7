"""Slips of the pen that the format's rules alone would read as new variables."""

import pytest

import popsparse

HEAD = "Minimize\n obj: -x - y\nSubject To\n c: 2 x + y <= 5\n"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (HEAD + "Generals\n x, y\nEnd", "x,"),
        (HEAD + "Bounds\n 0 <= x,y <= 1\nEnd", "x,y"),
        (HEAD + "Generals\n x\nBinarys\n y\nEnd", "Binarys"),
        (HEAD + "Bonds\n x <= 1\nEnd", "Bonds"),
        (HEAD + " d: x != 1\nEnd", "!"),
        ("Minimize\n obj: x # cost\nEnd", "#"),
        ("Minimize\n obj: sin x\nEnd", "sin"),
    ],
)
def test_it_is_refused_by_name(text, named, tmp_path):
    (tmp_path / "slip.pip").write_text(text)
    with pytest.raises(popsparse.InputError, match=rf"line \d+: .{named}"):
        popsparse.solve_file(tmp_path / "slip.pip")


def test_17_digits_stand_for_the_decimal_that_was_typed(tmp_path):
    row = "0.10000000000000001 n = 0.29999999999999999"
    (tmp_path / "a.lp").write_text(f"Minimize\n n\nSubject To\n c: {row}\nGenerals\n n\nEnd")
    assert popsparse.solve_file(tmp_path / "a.lp").minimizers == [{"n": 3}]
