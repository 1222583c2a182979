"""Chromosome names: their order, and which spellings mean the same chromosome."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from .words import natural_key

_CHR = re.compile(r"^ch(r(om(osome)?)?)?[_ .-]?(?=.)", re.IGNORECASE)
_SCAFFOLD = re.compile(r"scaf|contig|ctg|super|un|n[wt]_|gl\d{6}|ki\d{6}|.*_(random|alt)$", re.I)
_NUMBERED = re.compile(r"(?P<prefix>.*?)[_ .-]?0{0,2}(?P<core>\d{1,2}[a-z]?)")
_ORGANELLES = {"m": "mt", "mito": "mt", "c": "pt", "cp": "pt", "pltd": "pt"}
_SEX = ("x", "y", "xy", "z", "w")


class _Spelling(NamedTuple):
    prefix: str  # of a species, an assembly or a subgenome: the gm of Gm04, the a of chrA04
    core: str


def chromosome_key(name: str) -> tuple[int, Any]:
    """Sorts numbered chromosomes, then sex chromosomes, then organelles, then scaffolds."""
    bare = _CHR.sub("", name)
    if _SCAFFOLD.match(bare):
        return 3, natural_key(bare)
    core = _spelling(name).core
    return 2 if core in ("mt", "pt") else int(core in _SEX), natural_key(bare)


def match_chromosomes(names: Iterable[str], targets: Iterable[str]) -> dict[str, str]:
    """For each name that has one, the target that is the same chromosome: Gm04, chr4 and 4 are.

    A prefix may be absent or longer on one side, so long as nothing else would fit as well:
    4 matches A04, but not where there is also a C04.
    """
    ours, theirs = ({n: _spelling(n) for n in side} for side in (names, targets))
    found = {name: name for name in ours if name in theirs}
    by_core = defaultdict(list)
    for target, spelling in theirs.items():
        by_core[spelling.core].append(target)
    for fits in (str.__eq__, _one_ends_the_other):
        taken = set(found.values())
        pairs = [
            (name, target)
            for name, (prefix, core) in ours.items()
            for target in by_core[core]
            if name not in found and target not in taken and fits(prefix, theirs[target].prefix)
        ]
        by_name, by_target = Counter(n for n, _ in pairs), Counter(t for _, t in pairs)
        found |= {n: t for n, t in pairs if by_name[n] == by_target[t] == 1}
    return found | _numbered_x(ours, theirs)


def merged_spellings(names: Iterable[str]) -> dict[str, str]:
    """Within one map, the names that respell an earlier name, each with that name."""
    spellings = {name: _spelling(name) for name in names}
    prefixes = {spelling.prefix for spelling in spellings.values()} - {""}
    # One letter is a subgenome, or a B chromosome. Several prefixes tell chromosomes apart.
    idle = len(prefixes) == 1 and len(min(prefixes)) > 1
    first: dict[object, str] = {}
    usual = {n: first.setdefault(s.core if idle else s, n) for n, s in spellings.items()}
    return {name: other for name, other in usual.items() if name != other}


def sex_chromosomes(names: Iterable[str], numbered: bool) -> list[str]:
    """`numbered` counts PLINK's 23 and 24 too, which in some species are autosomes."""
    cores = {name: _spelling(name).core for name in names}
    if "ix" in cores.values():  # Roman numerals
        return []
    codes = ("23", "24") if numbered else ()
    return [name for name, core in cores.items() if core in ("x", "y", "z", "w", *codes)]


def _spelling(name: str) -> _Spelling:
    bare = _CHR.sub("", name.strip()).casefold()
    parts = None if _SCAFFOLD.match(bare) else _NUMBERED.fullmatch(bare)
    if parts is None or re.search(r"\d$", parts["prefix"]):  # an accession, or a long number
        return _Spelling("", _ORGANELLES.get(bare, bare))
    return _Spelling(parts["prefix"], parts["core"])


def _one_ends_the_other(first: str, second: str) -> bool:
    return first.endswith(second) or second.endswith(first)


def _numbered_x(ours: dict[str, _Spelling], theirs: dict[str, _Spelling]) -> dict[str, str]:
    """PLINK writes X as the number after the last autosome, or else as 23."""
    mine, others = ({s.core: n for n, s in side.items()} for side in (ours, theirs))
    last = max((int(core) for core in mine if core.isdigit() and len(core) < 3), default=0)
    if "x" not in mine or "x" in others or not last:
        return {}
    codes = [str(code) for code in (last + 1, 23) if code > last and str(code) in others]
    return {mine["x"]: others[codes[0]]} if codes else {}
