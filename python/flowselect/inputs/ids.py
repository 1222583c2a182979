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
from .sheets.cells import is_date, is_gap, is_number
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
        "Keep one row per sample. If these are records, put their traits and covariates in `y`, "
        "and give `environment`.",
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


def known_ids(index: pd.Index) -> list[str]:
    return labels(index) if has_ids(index) else []


def find_ids(
    table: pd.DataFrame, known: list[str], what: str, notes: list[str], keep: Sequence[str] = ()
) -> tuple[list[str] | None, list[str]]:
    """The sample IDs in a table's columns outside `keep`, and the columns that they use up.

    They are in the column that matches most `known` IDs, best of all one that is named like IDs.
    With no match to go by, only a column that cannot be data is taken.
    """
    names = [name for name in table.columns if name not in keep] if table.shape[1] > 1 else []
    columns = {
        name: _labels(table[name])
        for i, name in enumerate(names)
        if (i < _SEARCHED or is_id_header(name)) and _may_hold_labels(table[name])
    }
    family, individual = _plink_pair(names, columns, known)
    options = sorted(
        columns.items(), key=lambda c: (c[0] != individual, c[0].startswith("Unnamed"))
    )
    if family and individual:  # as PLINK names samples in a VCF
        options.append((individual, labels(zip(columns[family], columns[individual], strict=True))))

    def rank(name: str, ids: list[str]) -> tuple[bool, int]:
        named = name == individual or is_id_header(name)
        worded = named or is_text(table[name])
        matches = shared(known, ids) if known and (worded or are_distinct(ids)) else 0
        most = matches > 0 and 2 * matches >= min(len(known), len(ids))
        return named and most, matches * (most or worded)

    ranks = [rank(*option) for option in options]
    best = [option for option, r in zip(options, ranks, strict=True) if r == max(ranks) and r[1]]
    for name, ids in options if known and not best else ():
        if is_id_header(name) and not name.startswith("Unnamed") and all(map(is_gap, ids)):
            raise InputError(
                f"The column {quoted(name)} of {what} should hold sample IDs, but is empty. Fill "
                "in the IDs, or remove the column to match by row order."
            )
    chosen = best or [(n, ids) for n, ids in options if n == individual or only_ids(table[n])]
    if not chosen:
        return None, []
    name, ids = max(chosen, key=lambda option: not best and are_distinct(option[1]))
    rivals = [other for other, theirs in best if theirs != ids and not other.startswith("Unnamed")]
    if rivals and name != individual:
        notes.append(
            Caution(
                f"The sample IDs of {what} were taken from its column {quoted(name)}, but "
                f"{listing(rivals)} matches as well. If that holds the IDs, call it 'IID'."
            )
        )
    copies = [other for other, theirs in options if theirs == ids and _key(other) != "fid"]
    unnamed_pair = [family, individual] if family and _key(family) != "fid" else []
    return ids, list(dict.fromkeys(filter(None, [name, *copies, *unnamed_pair])))


def only_ids(column: pd.Series) -> bool:
    """Whether a column is IDs even if nothing matches it."""
    name, cells = str(column.name), _labels(column)
    if all(map(is_gap, cells)) or is_remark_header(name) or not _may_hold_labels(column):
        return False
    if _key(name) in ("id", "iid", "taxa", "unnamed: 0") or name.startswith("<"):
        return True
    if is_id_header(name):
        return are_distinct(cells)
    return len(set(cells)) == len(cells) and is_text(column)


def with_ids(
    table: pd.DataFrame, known: list[str], what: str, notes: list[str], keep: Sequence[str] = ()
) -> pd.DataFrame:
    """Move a column of sample IDs into the index. Row numbers are IDs only if nothing better is."""
    indexed = shared(known, known_ids(table.index))
    if indexed and not may_be_row_numbers(table.index):
        return without_summaries(table, what, notes)
    remarks: list[str] = []
    ids, used = find_ids(table, known, what, remarks, keep)
    matches = shared(known, ids or [])
    if ids is None or not (matches or (table.index.dtype.kind in "iu" and not indexed)):
        return table
    if 2 * matches < indexed and not is_id_header(used[0]):
        return table
    notes += remarks or [f"The sample IDs of {what} were taken from its column {quoted(used[0])}."]
    spare = [n for n in table if _key(n) in ("fid", "unnamed: 0") and n not in keep]
    return indexed_by(ids, table.drop(columns=list({*used, *spare})), known, what, notes)


def indexed_by(
    ids: list[str], table: pd.DataFrame, known: list[str], what: str, notes: list[str]
) -> pd.DataFrame:
    """Without totals, or rows with a gap for an ID, unless X has a sample that is so named."""
    named = set(known)
    nameless = np.array([is_gap(label) and label not in named for label in ids], dtype=bool)
    if nameless.any():
        notes.append(
            f"Left out {count(int(nameless.sum()), 'row')} of {what} with no sample ID, starting "
            f"with row {np.argmax(nameless) + 1}."
        )
    return without_summaries(table.set_axis(pd.Index(ids, dtype=object))[~nameless], what, notes)


def ids_among_features(
    X: pd.DataFrame, names: list[str], known: list[str], keep: Sequence[str]
) -> tuple[list[str] | None, list[int]]:
    """`find_ids` for X, with the columns by number. A label that repeats there is a feature."""
    if not may_be_row_numbers(X.index) or len(names) < 2 or len(X) <= 3:
        return None, []
    near = [j for j, name in enumerate(names) if j < _SEARCHED or is_id_header(name)]
    places = {
        names[j]: j for j in near if names[j] not in keep and are_distinct_labels(X.iloc[:, j])
    }
    table = X.iloc[:, list(places.values())].set_axis(list(places), axis=1).assign(**{"": np.nan})
    ids, used = find_ids(table, known, "`X`", [])
    if ids is None and names[0] in places and is_date(str(X.iloc[0, 0])):
        return _labels(X.iloc[:, 0]), [0]
    # In a few rows, a later column of calls may well be all different.
    if used and places[used[0]] and len(X) <= 20 and not is_id_header(used[0]):
        return (ids, [places[used[0]]]) if shared(known, ids or []) else (None, [])
    return ids, [places[name] for name in used]


def ids_beside(y: Any, X: Any) -> list[str]:
    """What a table of traits in memory has for X to match: its index, or a column of both."""
    if not isinstance(y, pd.Series | pd.DataFrame):
        return []
    if not may_be_row_numbers(y.index) or y.index.dtype.kind not in "iu":
        return labels(y.index)
    both = all(
        isinstance(t, pd.DataFrame) and t.shape[1] > 1 and has_ids(t.columns) for t in (X, y)
    )
    namesakes = [cells for name, cells in y.items() if name in X] if both else []
    return next((_labels(cells) for cells in namesakes if are_distinct_labels(cells)), [])


def names_the_columns(samples: pd.Index, columns: list[str], other: pd.Index) -> bool:
    """Whether another table's IDs are those of X's columns, and not of its rows."""
    if not has_ids(other) or (other.dtype.kind in "iu" and not has_ids(samples)):
        return False
    ids, in_rows = labels(other), shared(known_ids(samples), labels(other))
    least = max(2 * in_rows, min(len(columns), len(ids)) / 4)
    return 2 * in_rows < len(ids) and shared(columns, ids) > least


def turned(table: pd.DataFrame, known: list[str], what: str, notes: list[str]) -> pd.DataFrame:
    """A table with a column per sample, transposed. Columns around the `known` ones describe its
    rows. With none known, those are the first columns of words, where the others hold numbers."""
    names = labels(table.columns)
    samples = np.flatnonzero(locate(names, known)[0] >= 0)
    if not len(samples):
        numeric = np.flatnonzero([dtype.kind in "biuf" for dtype in table.dtypes])
        samples = np.arange(numeric[0] if 2 * len(numeric) > len(names) else 0, len(names))
    first, last = samples[0], samples[-1] + 1
    if not has_ids(table.index) or may_be_row_numbers(table.index):
        titles = [
            j for j in (*range(first), *range(last, len(names))) if only_ids(table.iloc[:, j])
        ]
        titles.sort(key=lambda j: names[j].lstrip("#").lower().startswith("chr"))
        for j in titles[:1]:
            table, names[j] = table.set_axis(_labels(table.iloc[:, j])), ""
    notes.append(f"{what} has a column for each sample, as its IDs show, and was transposed.")
    if others := list(filter(None, names[:first] + names[last:])):
        notes.append(f"Not taken as samples of {what}: {listing(others)}.")
    return table.iloc[:, first:last].T


def are_distinct(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_gap(cell)]
    return 0 < len(set(filled)) == len(filled)


def are_distinct_labels(column: pd.Series) -> bool:
    parts = column.head(50), column
    return all(_may_hold_labels(part) and are_distinct(_labels(part)) for part in parts)


def _may_hold_labels(column: pd.Series) -> bool:
    """Measurements with a fraction are no IDs, even if no two are the same."""
    if column.dtype.kind == "f":
        return not (column.dropna() % 1 > 0).any()
    if column.dtype.kind != "O" or is_id_header(str(column.name)) or is_text(column):
        return True
    return not any(
        is_number(cell) and re.search(r"[.,]\d*[1-9]\d*$", cell) for cell in _labels(column)
    )


def _plink_pair(
    names: list[str], columns: dict[str, list[str]], known: list[str]
) -> tuple[str | None, str | None]:
    """The columns of family and individual IDs. With no header, only their cells show them."""
    if len(names) > 2 and names[:2] in _UNNAMED_PAIRS and set(names[:2]) <= set(columns):
        first, second = (columns[name] for name in names[:2])
        joined = labels(zip(first, second, strict=True))
        own = max(shared(known, second) * are_distinct(second), shared(known, joined))
        if (
            first == second
            or own > min(len(second), len(known), 2 * shared(known, first) or np.inf) / 2
        ):
            return names[0], names[1]
    role = {_key(name): name for name in columns}
    return role.get("fid"), role.get("iid")


def _labels(column: pd.Series) -> list[str]:
    return labels(column.astype(object).where(column.notna(), ""))


def _key(name: str) -> str:
    return name.casefold().lstrip("#")
