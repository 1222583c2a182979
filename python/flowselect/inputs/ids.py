"""Sample IDs: finding them, telling them from row numbers, and matching two sets."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..core.words import Caution, as_text, count, listing, quoted
from ..errors import InputError
from .columns import is_remark_header, is_text
from .sheets.cells import is_date, is_gap
from .sheets.footers import without_summaries

R_ROW_NAMES = "row.names"  # names an index of R's whole-number row names, which count from 1
_ID_HEADER = re.compile(
    r"(iid|id|ids|taxa|taxon|trait|phenotype|marker|name|unnamed0|rownames?|"
    r"(sample|line|strain|accession|genotype|geno|individual|indiv|ind|subject|patient|animal|"
    r"entry|variety|cultivar|ecotype|cell|barcode|g)s?(id|name)?)"
)


def has_ids(index: pd.Index) -> bool:
    """False for pandas' default row numbers."""
    if index.dtype.kind not in "iu":
        return True
    return index.name is not None or not index.equals(pd.RangeIndex(len(index)))


def may_be_row_numbers(index: pd.Index) -> bool:
    """Sorting or subsetting a table leaves its old row numbers behind, in R sometimes as text."""
    if index.name not in (None, R_ROW_NAMES):
        return False
    return index.dtype.kind in "iu" or all(str(label).isdigit() for label in index)


def labels(index: Iterable[object]) -> list[str]:
    return [label if type(label) is str else as_text(label) for label in index]


def is_id_header(name: str) -> bool:
    """Whether a column's name says that it holds sample IDs."""
    key = re.sub(r"[^a-z0-9]", "", name.casefold())
    if key in ("trait", "phenotype", "marker", "g"):  # IDs only in TASSEL's angle brackets
        return name.startswith("<")
    return _ID_HEADER.fullmatch(key) is not None


def require_unique(names: Sequence[str], what: str, noun: str, fix: str) -> None:
    if len(set(names)) < len(names):
        repeated = [name for name, times in Counter(names).items() if times > 1]
        raise InputError(f"{what} has duplicate {noun}: {listing(repeated)}. {fix}")


def locate(wanted: Sequence[str], given: Sequence[str]) -> tuple[np.ndarray, int]:
    """Each wanted label's place among those given, or -1; and how many matched only loosely.

    A label with no exact match may match one that differs in spaces around it, letter case or
    the spelling of a number, by R's `make.names`, or by PLINK's 0_ID and ID_ID, but only if no
    other label on either side does too.
    """
    place = {label: i for i, label in enumerate(given)}
    found = np.array([place.get(label, -1) for label in wanted], dtype=np.intp)
    exact = np.count_nonzero(found >= 0)
    for simplify in (_trimmed, _folded, _unpadded, _as_r_name, _without_family):
        open_wanted = np.flatnonzero(found < 0)
        open_given = np.setdiff1d(np.arange(len(given)), found)
        if not len(open_wanted) or not len(open_given):
            break
        candidates = _unique_keys(given, open_given, simplify)
        for key, i in _unique_keys(wanted, open_wanted, simplify).items():
            found[i] = candidates.get(key, -1)
    return found, int(np.count_nonzero(found >= 0) - exact)


def shared(first: Sequence[str], second: Sequence[str]) -> int:
    return int(np.count_nonzero(locate(first, second)[0] >= 0))


def align(samples: pd.Index, other: pd.Index, what: str, notes: list[str]) -> np.ndarray:
    """For each sample of X, its row in another table, or -1."""
    if not by_label(samples, other):
        if len(other) != len(samples):
            raise InputError(
                f"`X` has {count(len(samples), 'row')} and {what} has {len(other):,}. "
                "Give them the same rows in the same order, or give both sample IDs to match by."
            )
        _note_row_order(samples, other, what, notes)
        return np.arange(len(samples))
    ours, theirs = labels(samples), labels(other)
    require_unique(
        theirs,
        what,
        "sample IDs",
        "Keep one row per sample. If these are plot records, `line_values()` in R gives one value "
        "for each line.",
    )
    rows, loose = locate(ours, theirs)
    matched = rows >= 0
    if not matched.any():
        raise InputError(
            f"`X` and {what} have no sample IDs in common: `X` has {listing(ours)}, and {what} has "
            f"{listing(theirs)}. Use the same IDs in both, or remove them to match by row order."
        )
    if (_left_over(samples) or _left_over(other)) and ours != theirs:
        notes.append(
            Caution(
                f"`X` and {what} were matched by row names that may only be old row numbers. Give "
                "both a column of sample IDs, or remove the row names to match by row order."
            )
        )
    if loose:
        notes.append(
            f"{count(loose, 'sample ID')} of {what} matched `X` only when letter case, punctuation "
            "or the spelling of a number was ignored."
        )
    if not matched.all():
        absent = [ours[i] for i in np.flatnonzero(~matched)]
        notes.append(
            f"Left out {count(len(absent), 'sample')} of `X` not in {what}: {listing(absent)}."
        )
    if extra := [theirs[i] for i in np.setdiff1d(np.arange(len(theirs)), rows)]:
        notes.append(
            f"Left out {count(len(extra), 'sample')} of {what} not in `X`: {listing(extra)}."
        )
    return rows


def by_label(samples: pd.Index, other: pd.Index) -> bool:
    """Whether two tables are matched by their row labels, and not by row order."""
    if has_ids(samples) == has_ids(other):
        unsure = _left_over(samples) or _left_over(other)
        return has_ids(samples) and not (unsure and not shared(labels(samples), labels(other)))
    # Row numbers that were shuffled or thinned on one side still name the rows of the other.
    moved, numbered = (samples, other) if has_ids(samples) else (other, samples)
    if moved.dtype.kind in "iu" and moved.name is None:
        return bool(moved.isin(numbered).all())
    return set(labels(moved)) == set(labels(numbered))


def _left_over(index: pd.Index) -> bool:
    return index.name == R_ROW_NAMES and index.min() <= len(index)


def _note_row_order(samples: pd.Index, other: pd.Index, what: str, notes: list[str]) -> None:
    sides = {"`X`": samples, what: other}
    bare = [name for name, index in sides.items() if _left_over(index) or not has_ids(index)]
    if moved := [n for n in bare if not sides[n].is_monotonic_increasing]:
        notes.append(
            Caution(
                f"`X` and {what} were matched by row order, but the row numbers of {moved[0]} show "
                "that it was reordered. Give both a column of sample IDs to be sure."
            )
        )
    elif len(bare) == 1:
        notes.append(
            f"`X` and {what} were matched by row order, since {bare[0]} has no sample IDs."
        )


def _unique_keys(
    names: Sequence[str], places: np.ndarray, simplify: Callable[[str], str]
) -> dict[str, int]:
    keys = [simplify(names[i]) for i in places]
    times = Counter(keys)
    return {key: i for key, i in zip(keys, places, strict=True) if times[key] == 1}


def _trimmed(label: str) -> str:
    return unicodedata.normalize("NFKC", label).strip()


def _folded(label: str) -> str:
    return _trimmed(label).casefold()


def _unpadded(label: str) -> str:
    label = _folded(label)
    if re.fullmatch(r"\d([.,]\d+)?e\+\d\d?", label):  # R writes 100000 as 1e+05
        label = f"{Decimal(label.replace(',', '.')):f}"
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", label)


def _without_family(label: str) -> str:
    return re.sub(r"^(?:0_(.+)|(.+)_\2)$", r"\1\2", _folded(label))


def _as_r_name(label: str) -> str:
    return re.sub(r"[^\w]", ".", re.sub(r"^X(?=\d)", "", _trimmed(label)).casefold())


_SEARCHED = 50  # columns, beside those that are named like IDs
# What R, readr and `as_frame` call the first two columns of a table that had no header.
_UNNAMED_PAIRS = [[f"{stem}1", f"{stem}2"] for stem in "VX"] + [
    [f"{stem}0", f"{stem}1"] for stem in ("y", "covariates")
]


def find_ids(
    table: pd.DataFrame, known: list[str], keep: Sequence[str], what: str, notes: list[str]
) -> tuple[list[str] | None, list[str]]:
    """The sample IDs in a table's columns outside `keep`, and the columns that they use up.

    They are in the column that matches most `known` IDs, best of all one that is named like IDs.
    With no match to go by, only a column that cannot be data is taken.
    """
    names = [name for name in table.columns if name not in keep] if table.shape[1] > 1 else []
    family, individual = _plink_pair(table, names, known)
    candidates = [
        name
        for i, name in enumerate(names)
        if is_id_header(name)
        or (i < _SEARCHED and (is_text(table[name]) or _are_distinct_labels(table[name])))
        or (i == 0 and table[name].astype(str).is_unique)
    ]
    candidates.sort(key=lambda name: (name != individual, name.startswith("Unnamed")))
    options = [(name, _labels(table[name])) for name in candidates]
    if family and individual:  # as PLINK names samples in a VCF
        options.append((individual, labels(zip(table[family], table[individual], strict=True))))

    def rank(name: str, ids: list[str]) -> tuple[bool, int]:
        matches, named = shared(known, ids), name == individual or is_id_header(name)
        most = matches > 0 and 2 * matches >= min(len(known), len(ids))
        return named and most, matches if most or named or is_text(table[name]) else 0

    ranks = [rank(*option) for option in options]
    best = [option for option, r in zip(options, ranks, strict=True) if r == max(ranks) and r[1]]
    if known and not best:
        _refuse_empty_ids(table, candidates, what)
    chosen = best or [
        (name, ids) for name, ids in options if _only_ids(table[name]) and not all(map(is_gap, ids))
    ]
    if not chosen:
        return None, []
    name, ids = chosen[0]
    rivals = [other for other, theirs in best if theirs != ids and not other.startswith("Unnamed")]
    if rivals and name != individual:
        notes.append(
            Caution(
                f"The sample IDs of {what} were taken from its column {quoted(name)}, but "
                f"{listing(rivals)} matches `X` as well. If that holds the IDs, call it 'IID'."
            )
        )
    copies = [other for other, theirs in options if theirs == ids and _key(other) != "fid"]
    unnamed_family = [family] if family and _key(family) != "fid" else []
    return ids, list(dict.fromkeys([name, *copies, *unnamed_family]))


def with_ids(
    table: pd.DataFrame, samples: pd.Index, what: str, notes: list[str], keep: Sequence[str] = ()
) -> pd.DataFrame:
    """Move a column of sample IDs into the index. Row numbers are IDs only if nothing better is."""
    known = labels(samples) if has_ids(samples) else []
    indexed = shared(known, labels(table.index)) if has_ids(table.index) else 0
    numbered = may_be_row_numbers(table.index)
    if indexed and not numbered:
        return without_summaries(table, what, notes)
    remarks: list[str] = []
    ids, used = find_ids(table, known, keep, what, remarks)
    matches = shared(known, ids or [])
    if ids is None or not (matches or (table.index.dtype.kind in "iu" and not indexed)):
        return table
    if 2 * matches < indexed and not is_id_header(used[0]):
        return table
    notes += remarks or [f"The sample IDs of {what} were taken from its column {quoted(used[0])}."]
    spare = [n for n in table if _key(n) in ("fid", "unnamed: 0") and n not in keep]
    table = table.drop(columns=list({*used, *spare})).set_axis(pd.Index(ids, dtype=object))
    return without_summaries(without_nameless(table, known, what, notes), what, notes)


def without_nameless(
    table: pd.DataFrame, known: list[str], what: str, notes: list[str]
) -> pd.DataFrame:
    """Rows with a gap for an ID belong to no sample, unless X has a sample that is so named."""
    named = set(known)
    nameless = np.array([is_gap(label) and label not in named for label in table.index])
    if not nameless.any():
        return table
    notes.append(
        f"Left out {count(int(nameless.sum()), 'row')} of {what} with no sample ID, starting with "
        f"row {np.argmax(nameless) + 1}."
    )
    return table[~nameless]


def own_id_column(frame: pd.DataFrame, names: list[str]) -> int | None:
    """Among features: a column of all different labels that comes first or is named like IDs."""
    if not may_be_row_numbers(frame.index) or len(names) < 2 or len(frame) <= 3:
        return None
    named = [j for j, name in enumerate(names) if is_id_header(name)]
    named.sort(key=lambda j: (_key(names[j]) != "iid", _key(names[j]) == "unnamed: 0"))
    for j in [*named, 0]:
        column = frame.iloc[:, j]
        worded = is_text(column) or (j == 0 and is_date(str(column.iloc[0])))
        if (worded or j in named) and _are_distinct_labels(column):
            return j
    return None


def linking_column(X: pd.DataFrame, y: Any) -> Any:
    """The column of X, whatever its name, that holds y's IDs: as y's index or its namesake does."""
    if not isinstance(y, pd.Series | pd.DataFrame) or not may_be_row_numbers(X.index):
        return None
    if not X.columns.is_unique or own_id_column(X, labels(X.columns)) is not None:
        return None
    shares = isinstance(y, pd.DataFrame) and y.shape[1] > 1 and has_ids(y.columns)
    pairs = [(name, y[name]) for name in (X.columns.intersection(y.columns) if shares else [])]
    if not may_be_row_numbers(y.index) or y.index.dtype.kind not in "iu":
        pairs += [(name, y.index) for name in X.columns[:_SEARCHED]]
    for name, theirs in pairs:
        if _are_distinct_labels(X[name]):
            matches = shared(_labels(X[name]), labels(theirs))
            if 2 * matches > min(len(X), len(y)):
                return name
    return None


def _plink_pair(
    table: pd.DataFrame, names: list[str], known: list[str]
) -> tuple[str | None, str | None]:
    """The columns of family and individual IDs."""
    if len(names) > 2 and names[:2] in _UNNAMED_PAIRS and names_samples(table[names[1]], known):
        return names[0], names[1]
    role = {_key(name): name for name in names}
    return role.get("fid"), role.get("iid")


def names_samples(cells: pd.Series, known: list[str]) -> bool:
    """Whether the cells all differ, and most of them are known IDs."""
    enough = min(len(cells), len(known)) / 2
    return _are_distinct_labels(cells) and shared(known, _labels(cells)) > enough


def _refuse_empty_ids(table: pd.DataFrame, candidates: list[str], what: str) -> None:
    for name in filter(is_id_header, candidates):
        if not name.startswith("Unnamed") and all(map(is_gap, _labels(table[name]))):
            raise InputError(
                f"The column {quoted(name)} of {what} should hold sample IDs, but is empty. Fill "
                "in the IDs, or remove the column to match by row order."
            )


def _are_distinct_labels(column: pd.Series) -> bool:
    """Measurements with a fraction are no IDs, even if no two are the same."""
    if column.dtype.kind == "f" and (column.dropna() % 1 > 0).any():
        return False
    head = [label for label in _labels(column.head(50)) if not is_gap(label)]
    if not head or len(set(head)) < len(head):
        return False
    filled = [label for label in _labels(column) if not is_gap(label)]
    if column.dtype.kind == "O" and not is_text(column) and not is_date(filled[0]):
        return len(set(filled)) == len(filled) and not any("." in x or "," in x for x in filled)
    return len(set(filled)) == len(filled)


def _only_ids(column: pd.Series) -> bool:
    name = _key(str(column.name))
    if name in ("id", "iid", "taxa", "unnamed: 0") or name.startswith("<"):
        return True
    if is_remark_header(name) or not column.astype(str).is_unique:
        return False
    return is_text(column) or (is_id_header(name) and _are_distinct_labels(column))


def _labels(column: pd.Series) -> list[str]:
    return labels(column.astype(object).where(column.notna(), ""))


def _key(name: str) -> str:
    return name.casefold().lstrip("#")
