"""Chromosome names: their order, and which spellings mean the same chromosome."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from .words import natural_key

_CHR = re.compile(r"^ch(r(om(osome)?)?)?[_ .-]?(?=.)", re.IGNORECASE)
_SCAFFOLD = re.compile(r"super|un|n[wt]_|gl\d{6}|ki\d{6}|.*(scaf|tig|[cpu]tg|_(random|alt)$)", re.I)
# A prefix that only says "chromosome", or a species by its initials: SL4.0ch01, or Gm01.
_IDLE = re.compile(r"(.*ch(r(om(osome)?)?)?[_ .-]?\d+|(.*\.)?(?!sc|ct|lg|tg|un)[a-z]{2}\d\d)", re.I)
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
    return 2 if core in ("mt", "pt") else int(core in _SEX), natural_key(
        core if core in _SEX else bare
    )


def is_scaffold(name: str) -> bool:
    return chromosome_key(name)[0] == 3


def match_chromosomes(names: Iterable[str], targets: Iterable[str]) -> dict[str, str]:
    """For each name that has one, the target that is the same chromosome: Gm04, chr4 and 4 are.

    A prefix may be absent or longer on one side, so long as nothing else would fit as well:
    4 matches A04, but not where there is also a C04, nor tig4 where that side also has a plain 3.
    """
    ours, theirs = ({n: _spelling(n) for n in side} for side in (names, targets))
    found = {name: name for name in ours if name in theirs}
    by_core = defaultdict(list)
    for target, spelling in theirs.items():
        by_core[spelling.core].append(target)
    ours_used, theirs_used = (
        {prefix for prefix, core in side.values() if _NUMBERED.fullmatch(core)}
        for side in (ours, theirs)
    )

    def loosely(name: str, target: str) -> bool:
        a, b = ours[name].prefix, theirs[target].prefix
        longer, is_free = (
            (name, b not in ours_used) if len(a) > len(b) else (target, a not in theirs_used)
        )
        return (a.endswith(b) or b.endswith(a)) and bool(is_free or _IDLE.fullmatch(longer))

    for fits in (lambda name, target: ours[name] == theirs[target], loosely):
        taken = set(found.values())
        pairs = [
            (name, target)
            for name, spelling in ours.items()
            for target in by_core[spelling.core]
            if name not in found and target not in taken and fits(name, target)
        ]
        by_name, by_target = Counter(n for n, _ in pairs), Counter(t for _, t in pairs)
        found |= {n: t for n, t in pairs if by_name[n] == by_target[t] == 1}
    return found | _numbered_x(ours, theirs) | {n: x for x, n in _numbered_x(theirs, ours).items()}


def merged_spellings(names: Iterable[str]) -> dict[str, str]:
    """Within one map, the names that respell an earlier name, each with that name.

    Any other prefix may be a contig's or a subgenome's, and several tell chromosomes apart.
    """
    spellings = {name: _spelling(name) for name in names}
    prefixed = {name: s.prefix for name, s in spellings.items() if s.prefix}
    idle = len(set(prefixed.values())) == 1 and any(map(_IDLE.fullmatch, prefixed))
    first: dict[object, str] = {}
    usual = {n: first.setdefault(s.core if idle else s, n) for n, s in spellings.items()}
    return {name: other for name, other in usual.items() if name != other}


def sex_chromosomes(names: Iterable[str]) -> list[str]:
    """Those whose names say so."""
    cores = {name: _spelling(name).core for name in names}
    is_roman = "ix" in cores.values()
    return [name for name, core in cores.items() if core in ("x", "y", "z", "w") and not is_roman]


def chromosome_number(name: str) -> int | None:
    core = _spelling(name).core
    return int(core) if core.isdecimal() and len(core) < 3 else None


def _spelling(name: str) -> _Spelling:
    bare = re.sub("^0(?=[xyzwm]$)", "", _CHR.sub("", name.strip()).casefold())  # Oxford's 0X
    parts = None if _SCAFFOLD.match(bare) else _NUMBERED.fullmatch(bare)
    if parts is None or re.search(r"\d$", parts["prefix"]):  # an accession, or a long number
        return _Spelling("", _ORGANELLES.get(bare, bare))
    return _Spelling(parts["prefix"], parts["core"])


def _numbered_x(ours: dict[str, _Spelling], theirs: dict[str, _Spelling]) -> dict[str, str]:
    """PLINK writes X as the number after the last autosome, or else as 23."""
    mine, others = ({s.core: n for n, s in side.items()} for side in (ours, theirs))
    last, highest = (
        max(filter(None, map(chromosome_number, s)), default=0) for s in (ours, theirs)
    )
    if "x" not in mine or "x" in others or not last:
        return {}
    # Only Y, XY and MT come after it. With more, it is an autosome that the first side lacks.
    codes = [str(n) for n in (last + 1, 23) if last < n >= highest - 3 and str(n) in others]
    return {mine["x"]: others[codes[0]]} if codes else {}
