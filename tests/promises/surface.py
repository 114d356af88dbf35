"""A public surface, its form as text, and what counts as a break.

A surface maps each piece (a method, a flag, a field) to a set of facts about it. Most facts are promises,
which later releases must keep. Two sorts are restrictions on the caller, which may be eased but not added to
a released piece: `requires NAME`, and bounds such as `maximum 100`.
"""

from collections import defaultdict
from pathlib import Path

RELEASES = sorted(path for path in Path(__file__).with_name("released").glob("*") if path.is_dir())

UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")


def collect(pairs):
    """From pairs of a piece and a fact. A fact of None says only that the piece exists."""
    surface = defaultdict(set)
    for piece, fact in pairs:
        surface[piece] |= {fact} - {None}
    return dict(surface)


def as_text(surface):
    lines = (f"{piece}: {'; '.join(sorted(facts))}" if facts else piece for piece, facts in surface.items())
    return "".join(f"{line}\n" for line in sorted(lines))


def from_text(text):
    lines = (line.partition(": ") for line in text.splitlines() if line and not line.startswith("#"))
    return {piece: set(facts.split("; ")) - {""} for piece, _, facts in lines}


def breaks(released, today):
    """What a program written against `released` could trip over, a line for each."""
    found = []
    for piece, facts in released.items():
        if piece not in today:
            found.append(f"{piece}: is gone")
            continue
        lost, new = sorted(facts - today[piece]), sorted(today[piece] - facts)
        found += [f"{piece}: no longer {fact}" for fact in lost if not _restricts(fact)]
        found += [f"{piece}: now {fact}" for fact in new if _restricts(fact) and not _eases(fact, facts)]
    return found


def _restricts(fact):
    return fact.split()[0] in ("requires", *UPPER_BOUNDS, *LOWER_BOUNDS)


def _eases(restriction, released):
    """Whether it is a bound, and no tighter than a released one."""
    word, value = restriction.split(maxsplit=1)
    if word == "requires":
        return False
    earlier = [float(fact.split()[1]) for fact in released if fact.split()[0] == word]
    return any(float(value) >= old if word in UPPER_BOUNDS else float(value) <= old for old in earlier)


def json_facts(piece, value, names=()):
    """The keys and types of a real JSON value. Keys in `names` are the user's own, and are written `*`."""
    if isinstance(value, dict):
        yield piece, "sent as object"
        for key, inner in value.items():
            yield from json_facts(f"{piece}.{'*' if key in names else key}", inner, names)
    elif isinstance(value, list):
        yield piece, "sent as array"
        for inner in value:
            yield from json_facts(f"{piece}[]", inner, names)
    else:
        yield piece, "sent"  # whether it is null may depend on timing
