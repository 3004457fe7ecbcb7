import gzip
import json
import random
import re

import pytest
from problem_files import MEANING, SAMPLES, expected, meaning, read, x, y

import popsparse
from popsparse import InputError
from popsparse.io import lp, mps, nl, qplib

each_format = pytest.mark.parametrize("suffix", SAMPLES)
SAVINGS = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig") + b"\x1a",
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.replace("remark", "é\x85 remark").encode("latin-1"),
    "spaced": lambda text: text.replace("\n", " \t\n\n").rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@each_format
@pytest.mark.parametrize("saving", SAVINGS)
def test_the_way_of_saving_changes_nothing(tmp_path, suffix, saving):
    assert meaning(read(tmp_path, suffix, SAVINGS[saving](SAMPLES[suffix]))) == MEANING


@each_format
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_letter_case_changes_nothing(tmp_path, suffix, case):
    text = re.sub("[A-Za-z]{2,}", lambda word: case(word[0]), SAMPLES[suffix])
    assert meaning(read(tmp_path, case(suffix + ".gz"), gzip.compress(text.encode()))) == MEANING


@each_format
def test_a_file_cut_after_any_line_is_refused(tmp_path, suffix):
    lines = SAMPLES[suffix].splitlines(keepends=True)
    for count in range(len(lines)):
        with pytest.raises(InputError, match=rf"problem\{suffix}: line \d+"):
            read(tmp_path, suffix, "".join(lines[:count]))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (lambda: gzip.compress(b" " * 10**6) * 10**4, "larger than 50 MB when unpacked"),
        (lambda: gzip.compress(SAMPLES[".lp"].encode())[:-20], "damaged or cut short"),
        (lambda: b"PK\x03\x04", "not by gzip"),
        (lambda: b"Min\0\1\2", "not a text file"),
    ],
)
def test_packed_and_binary_files(tmp_path, contents, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ".lp.gz", contents())


def test_an_unknown_suffix_is_poema_whose_exponent_lists_may_be_short(tmp_path):
    objective = {"set": "Inf", "polynomial": {"terms": [[3, [2]], [1, [0, 1]], [5, []]]}}
    text = json.dumps({"variables": ["x", "y", "z"], "objective": objective})
    assert meaning(read(tmp_path, ".txt", text)) == expected(3 * x**2 + y + 5)
    with pytest.raises(InputError, match="The suffix names the format"):
        read(tmp_path, ".txt", SAMPLES[".lp"])


def test_a_file_is_solved_and_its_certificate_verified(tmp_path):
    path = tmp_path / "disc.lp"
    path.write_text("min\n [2 x*y]/2\nst\n [x^2 + y^2] <= 0.1\nbounds\n x free\n y free\nend")
    result = popsparse.solve_file(path)
    assert result.lower_bound == pytest.approx(-0.05, abs=1e-6)
    assert popsparse.verify(result.certificate, path).valid


PARSERS = {".pip": lp.parse_pip, ".lp": lp.parse_lp, ".mps": mps.parse, ".qplib": qplib.parse}
ODD_WORDS = ["", "\n", "0", "-1", "0.5", "1e999", "1e-999", "9" * 30, "inf", "nan", "é", "[", "$"]


@each_format
def test_a_damaged_file_is_read_or_refused(suffix):
    generator, parse, refused = random.Random(0), PARSERS.get(suffix, nl.parse), 0
    words = re.findall(r"\s+|[a-zA-Z]+|[\d.]+|.", SAMPLES[suffix])
    for _ in range(600):
        damaged = list(words)
        for _ in range(generator.randint(1, 3)):
            k, source = generator.randrange(len(words)), generator.choice([words, ODD_WORDS])
            damaged[k] = generator.choice(source)
        try:
            parse("".join(damaged).encode())
        except InputError:
            refused += 1
    assert 0 < refused < 600
