"""The manual's Python examples run, and print what their comments say."""

import re
import runpy
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import acopf
import popsparse
from popsparse.certificate.encoding import KINDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
WITH_CODE = [page for page in PAGES if "```python" in page.read_text("utf-8")]


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_examples_print_what_they_say(page, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
    exec(code, {})
    promised = re.findall(r"^print\(.*  # (.*)$", code, re.M)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([\w./-]+\.\w+)[#)]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"^::: (.*)$", (ROOT / "docs/reference/api.md").read_text("utf-8"), re.M)
    public = [f"{p.__name__}.{name}" for p in (acopf, popsparse) for name in p.__all__]
    assert sorted(listed) == sorted(public)


def test_the_files_that_the_manual_names_exist():
    for page in PAGES:
        text = page.read_text("utf-8")
        for path in re.findall(r"`(?:python )?((?:acopf|popsparse|examples|tests)/[\w./]+)", text):
            assert (ROOT / path).exists(), f"{page.name} names {path}"


def test_the_steps_and_conclusions_have_the_fields_that_the_manual_gives():
    page = (ROOT / "docs/reference/certificate-file.md").read_text("utf-8")
    section = page.split("## Steps and conclusions\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(.*?)` \|(.*?)\|", section, re.M)
    listed = {name: re.findall("`(.*?)`", cell) for name, cell in rows}
    kinds = {
        name: [f.name for f in fields(kind) if f.init and f.name[0] != "_"]
        for name, kind in KINDS.items()
    }
    assert listed == {name: own for name, own in kinds.items() if name != "proof"}


def test_the_tutorials_pictures_can_be_drawn_again(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.argv", ["pictures.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples/manual/pictures.py"))
    shown = re.findall(r"\w+\.png", (ROOT / "docs/tutorials/by-hand.md").read_text("utf-8"))
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted(shown)
