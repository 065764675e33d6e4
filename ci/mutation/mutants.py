"""The planted bugs of mutants.toml, as edits to the sources."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class MutationError(Exception):
    """Something that keeps a run from meaning anything."""


@dataclass(frozen=True)
class Mutant:
    name: str
    file: str
    old: str
    new: str

    @property
    def is_pure(self) -> bool:
        return self.file.startswith("src/pure/") or self.name.startswith("owner-")

    @property
    def is_explored(self) -> bool:
        return self.name.startswith(("race-", "order-", "place-"))

    def applied_to(self, tree: Path) -> str:
        """The file's text with the bug in it. Layout does not count, so reformatting is free."""
        path = tree / self.file
        text = path.read_text() if path.exists() else ""
        pattern = r"\s*".join(re.escape(token) for token in re.findall(r"\w+|\S", self.old))
        mutated, count = re.subn(pattern, lambda _: self.new, text)
        if count != 1:
            raise MutationError(f"{self.name}: {self.file} has {count} of `{self.old}`, not one")
        return mutated


def load_mutants() -> list[Mutant]:
    """Grouped by file, so that a header forces one more rebuild at most."""
    files = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
    return [
        Mutant(name, f"src/{file}", old, new)
        for file, edits in files.items()
        for name, (old, new) in edits.items()
    ]
