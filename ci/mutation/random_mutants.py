"""Bugs that nobody chose: changes to the operators and conditions of the heap, drawn by a seed."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mutants import ROOT, Mutant

# clang-format puts spaces around binary operators alone, which tells them from the others.
SWAPS = {
    "<": "<=",
    "<=": "<",
    ">": ">=",
    ">=": ">",
    "==": "!=",
    "!=": "==",
    "&&": "||",
    "||": "&&",
    "+": "-",
    "-": "+",
    "+=": "-=",
    "-=": "+=",
    "*": "/",
    "/": "*",
}
OPERATOR = re.compile(rf"(?<= )({'|'.join(map(re.escape, SWAPS))})(?=\s)")
CONDITION = re.compile(r"\bif \(")
# What a change cannot make a bug of: comments, text, the preprocessor's lines and assertions.
NOT_CODE = re.compile(
    r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|^\#(?:\\\n|[^\n])*|\b(?:ASSERT|_Static_assert)\(.*?\);""",
    re.DOTALL | re.MULTILINE,
)


@dataclass(frozen=True)
class RandomMutant(Mutant):
    offset: int

    def applied_to(self, tree: Path) -> str:
        text = (tree / self.file).read_text()
        return text[: self.offset] + self.new + text[self.offset + len(self.old) :]


def closing_parenthesis(code: str, start: int) -> int:
    depth = 1
    while depth > 0:
        depth += {"(": 1, ")": -1}.get(code[start], 0)
        start += 1
    return start - 1


def edits(code: str) -> Iterator[tuple[int, int, str]]:
    """Each edit's start, its end and its replacement."""
    for match in OPERATOR.finditer(code):
        yield match.start(), match.end(), SWAPS[match[0]]
    for match in CONDITION.finditer(code):
        for constant in ("true", "false"):
            yield match.end(), closing_parenthesis(code, match.end()), constant


def mutants_of(path: Path, seed: int) -> Iterator[tuple[bytes, Mutant]]:
    """Each comes with its lot. That depends on the line's text and not its number, so a seed
    draws much the same changes after the sources are edited."""
    text = path.read_text()
    code = NOT_CODE.sub(lambda match: "_" * len(match[0]), text)
    file = str(path.relative_to(ROOT))
    for start, end, new in edits(code):
        line_start = text.rfind("\n", 0, start) + 1
        line = text[line_start : text.index("\n", start)]
        number, column = text.count("\n", 0, start) + 1, start - line_start + 1
        name = f"{file.removeprefix('src/')}:{number}:{column}:{new}"
        lot = hashlib.sha256(repr((seed, file, line, column, new)).encode()).digest()
        yield lot, RandomMutant(name, file, text[start:end], new, start)


def draw_mutants(count: int, seed: int) -> list[Mutant]:
    folders = ("heap", "sweep", "inspect")
    paths = sorted(path for name in folders for path in (ROOT / "src" / name).rglob("*.[ch]"))
    lots = sorted((pair for path in paths for pair in mutants_of(path, seed)), key=lambda p: p[0])
    return sorted((mutant for _, mutant in lots[:count]), key=lambda mutant: mutant.file)
