"""Compares the output that a page of the manual shows with what was printed.

A page may show an excerpt: each of its lines must be printed, in that order. Words must agree exactly, but the width of
a column or of a rule does not count. `...` stands for any text, such as a count of nodes. Two numbers agree if

- they differ by at most the tolerance, relative to their size;
- the page's is the printed one, rounded to fewer decimals;
- they are gaps or errors, written like 5.7e-08, that differ by a tenth at most or are both within the tolerance; or
- they are times, written like 0.25 s.
"""

import re
from decimal import Decimal

TOLERANCE = Decimal("1e-6")  # the default gap: two proved bounds of one problem may differ by that much
GAP_TOLERANCE = Decimal("0.1")

NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
GAP = re.compile(r"\d(\.\d\d?)?e[-+]\d+")
WILDCARD = r"\s*\[?\.\.\.\]?\s*"


def _tidy(line):
    line = re.sub("─+", "─", " ".join(line.split()))
    return re.sub(rf"{NUMBER} s\b", "some s", line)


def _numbers_agree(shown, printed, tolerance):
    ours = Decimal(shown)
    theirs = Decimal(printed)
    difference = abs(ours - theirs)
    if GAP.fullmatch(shown):
        return max(ours, abs(theirs)) <= tolerance or difference <= GAP_TOLERANCE * ours
    rounding = Decimal("0.5").scaleb(ours.as_tuple().exponent) if "." in shown else 0
    return difference <= max(tolerance * abs(ours), rounding)


def _lines_agree(shown, printed, tolerance):
    """Whether the printed line begins with the text before the first wildcard, and so on."""
    first, *later = re.split(WILDCARD, shown, maxsplit=1)
    pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, first)))
    found = re.match(pattern, printed)
    if not found:
        return False
    pairs = zip(re.findall(NUMBER, first), found.groups(), strict=True)
    if not all(_numbers_agree(ours, theirs, tolerance) for ours, theirs in pairs):
        return False
    rest = printed[found.end() :]
    if not later:
        return not rest
    starts = [token.start() for token in re.finditer(rf"{NUMBER}|.|$", rest)]  # never inside a number
    return any(_lines_agree(later[0], rest[start:], tolerance) for start in starts)


def missing_lines(shown, printed, tolerance=TOLERANCE):
    """The lines of `shown` that are not in `printed`, or are out of order."""
    remaining = [_tidy(line) for line in printed.splitlines()]
    missing = []
    for line in shown.splitlines():
        wanted = _tidy(line)
        if wanted in ("", "..."):
            continue
        places = (place for place, other in enumerate(remaining) if _lines_agree(wanted, other, tolerance))
        place = next(places, None)
        if place is None:
            missing.append(line)
        else:
            del remaining[: place + 1]
    return missing
