"""The words of an LP or PIP file, and the keywords that begin its sections."""

import re
from bisect import bisect_right
from collections.abc import Container
from itertools import chain

from popsparse.io.lp_dialects import whole_names, writer_of
from popsparse.io.text import UNSIGNED, shown
from popsparse.runtime.clock import in_time
from popsparse.runtime.errors import InputError

_LETTER = r"[^\s\-+*^<>=:\[\]]"
# Gurobi's names may hold an index in brackets, as x[1,-2] does.
_NAME = rf"(?![/,;.]){_LETTER}(?:{_LETTER}|\[[^\s\[\]]*+\])*+"
_TOKEN = re.compile(rf"{UNSIGNED}|{_NAME}|<?->|[<>]=?|=[<>=]?|\*\*|\S")
_NUMBER = re.compile(UNSIGNED)

_SPELLINGS = {
    "minimize": "minimize|minimise|minimum|min",
    "maximize": "maximize|maximise|maximum|max",
    "constraints": "subject to|such that|st|s.t.|st.|s.t|lazy constraints|user cuts",
    "bounds": "bounds|bound",
    "generals": "generals|general|gen",
    "integers": "integers|integer|ints|int",
    "binaries": "binaries|binary|bin",
    "end": "end",
    "semi-continuous variables": "semi - continuous|semis|semi",
    "SOS sets": "sos|sos1|sos2",
    "general constraints": "general constraints|general constraint|general constrs|gencons|g.c.",
    "piecewise-linear objectives": "pwlobj",
    "piecewise-linear constraints": "pwl",
    "scenarios": "scenario",
    "several objectives": "minimize multi - objectives|maximize multi - objectives",
}
KEYWORDS = {
    tuple(spelling.split()): section
    for section, spellings in _SPELLINGS.items()
    for spelling in spellings.split("|")
}
_FIRST_WORDS = {words[0] for words in KEYWORDS}
_AFTER_NAMES = frozenset("+-*^<>=:")
_BEFORE_SIGNS = ("minimize", "maximize", "constraints", "bounds")
_SIGNS = {*".-+*^<>=:[]/,;", "->", "<->", "<=", ">=", "=<", "=>", "==", "**"}


class Tokens:
    """A cursor. `current` is "" at a section's keyword and at the end of the text."""

    def __init__(self, text: str, variables: Container[str], is_pip: bool) -> None:
        self._variables, self.writer = variables, writer_of(text)
        text = re.sub(r"\\.*", "", text)
        pieces = {run: _TOKEN.findall(run) for run in in_time(dict.fromkeys(text.split()))}
        may_join = not is_pip or self.writer == "SCIP"
        whole, self.doubt = whole_names(pieces, self.writer) if may_join else (set(), None)
        for run, words in pieces.items():
            if len(words) > 2 and run[-1] == ":":  # A row's name may hold any sign.
                words[:-1] = [run[:-1]]
            elif whole and (stem := run.partition("^")[0]) in whole:
                words[:] = [stem, *_TOKEN.findall(run, len(stem))]
        vocabulary = set(chain.from_iterable(pieces.values()))
        self.numbers = set(filter(_NUMBER.fullmatch, vocabulary))
        self.names = vocabulary - self.numbers - _SIGNS
        heads = {word for word in self.names if word.lower() in _FIRST_WORDS}
        self._words: list[str] = []
        self._starts: list[int] = []
        self._keywords: dict[int, tuple[str, int, bool]] = {}
        margin, words = 0, self._words
        for line in in_time(text.split("\n")):
            self._starts.append(start := len(words))
            for run in line.split():
                words += pieces[run]
            if len(words) > start and words[start] in heads:
                indent = len(line) - len(line.lstrip())
                margin = margin if start else indent
                self._note_keyword(start, indent > margin)
        self._count = len(self._words)
        self._words += [""] * 8
        self._line_starts = set(self._starts)
        self.position, self.current = -1, ""
        self.take()

    def _note_keyword(self, start: int, is_indented: bool) -> None:
        """The line that begins there is the last so far."""
        words = [word.lower() for word in self._words[start : start + 5]]
        if words[:2] == ["lazy", "constraints"] and words[2:] in (["1"], ["2"], ["3"]):
            self._keywords[start] = ("constraints", 3, is_indented)  # Gurobi's levels
            return
        for length in (4, 3, 2, 1):
            section = KEYWORDS.get(tuple(words[:length]))
            if section and length <= len(words):
                follower = "".join(words[length : length + 1])[:1]
                # "max - x" is an objective, but "gen - x" can only be a sum.
                if follower not in _AFTER_NAMES or (follower in "+-" and section in _BEFORE_SIGNS):
                    self._keywords[start] = (section, length, is_indented)
                return

    def take(self, count: int = 1) -> str:
        """The current word. It moves on by so many."""
        taken = self.current
        self.position = position = self.position + count
        self.current = self._words[position]
        if position in self._keywords:
            _, length, is_indented = self._keywords[position]
            # A variable may be called "bin" or "end". Solvers indent it, and not their keywords.
            if not (is_indented and length == 1 and self.current in self._variables):
                self.current = ""
        return taken

    def take_keyword(self) -> str | None:
        """The section that begins here, if any."""
        if self.current or self.position not in self._keywords:
            return None
        section, length, _ = self._keywords[self.position]
        if section in ("generals", "integers", "binaries") and self.ahead(0) in self._variables:
            raise InputError(f"{shown(self.ahead(0))} is both a keyword and a variable; rename it")
        self.take(length)
        return section

    def ahead(self, count: int) -> str:
        return self._words[self.position + count]

    def ends_line(self, ahead: int) -> bool:
        following = self.position + ahead + 1
        return following >= self._count or following in self._line_starts

    def line(self, position: int) -> int:
        return bisect_right(self._starts, max(0, min(position, self._count - 1)))

    def since(self, position: int) -> str:
        """The words from there on to the current one."""
        return " ".join(self._words[max(position, self.position - 30) : self.position + 1]).strip()
