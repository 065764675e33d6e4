"""Holds the instruction counts of the pairs to the ceilings in a TOML file."""

import tomllib
from collections.abc import Iterator
from pathlib import Path

from results import Results


def excesses(results: Results, path: Path) -> Iterator[str]:
    """A pair without a ceiling fails, and so does a ceiling without a count."""
    ceilings: dict[str, dict[str, float]] = tomllib.loads(path.read_text())
    counts = results.counts.get("pair", {})
    for pair in counts.keys() - ceilings.keys():
        yield f"{pair} has no ceiling in {path}"
    for pair, row in ceilings.items():
        for allocator, ceiling in row.items():
            count = counts.get(pair, {}).get(allocator)
            if count is None:
                yield f"{pair} was not counted under {allocator}"
            elif count > ceiling:
                yield f"{pair} takes {count:.1f} instructions under {allocator}, over {ceiling}"
