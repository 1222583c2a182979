"""The map: from a table or from marker names, its unit, and its order."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from ..core.chromosomes import chromosome_key, merged_spellings
from ..core.study import Panel, Table
from ..core.words import as_text, count, listing, quoted
from ..errors import InputError
from ..patterns.linkage import neighbour_linkage
from .columns import encode
from .ids import has_ids, labels, locate
from .sheets.cells import GAPS, is_sheet_error

_HEADERS = {
    "name": "marker snp rs rsid snpid id markerid markername snpname name variant variantid locus "
    "feature gene",
    "chromosome": "chromosome chrom chr seqnames seqname contig scaffold lg linkagegroup chrid",
    "counted_allele": "countedallele counted effectallele",
}
_PLACE = "(position|pos|location|distance)"
# A position's header, best first, and the base pairs in one of its units where that is known.
_POSITION_HEADERS = [
    (re.compile(rf"{_PLACE}?(bp|basepairs?){_PLACE}?|phys(ical)?{_PLACE}(bp)?"), 1),
    (re.compile(rf"(phys(ical)?)?{_PLACE}?kbp?{_PLACE}?"), 10**3),
    (re.compile(rf"(phys(ical)?)?{_PLACE}?mbp?{_PLACE}?"), 10**6),
    (re.compile("position"), 1),
    (re.compile("pos"), 1),
    (re.compile("start"), 1),
    (re.compile(rf"(genetic)?{_PLACE}?(cm|centimorgans?){_PLACE}?|genetic{_PLACE}"), 1),
]
_UNPLACED = GAPS | {"unknown", "unmapped"}
_SHORTEST_GENOME = 1000  # whole positions that all lie below it are hardly base pairs
_LONGEST_SERIAL = 10**5


def new_map(
    names: Sequence[str], chromosome: Any = None, position: Any = None, counted_allele: Any = None
) -> pd.DataFrame:
    """A map in the form that Panel.markers has. A marker is placed only if it has both parts."""
    blank = [None] * len(names)
    chromosomes = as_names(blank if chromosome is None else chromosome, _UNPLACED)
    positions = np.array(blank if position is None else position, dtype=np.float64)
    if np.isnan(positions).all():  # chromosomes alone are still worth having
        positions[:] = 0
    unplaced = pd.isna(chromosomes) | ~(positions >= 0) | np.isinf(positions)
    if not (positions[chromosomes == "0"] > 0).any():  # PLINK's code for an unknown place
        unplaced |= chromosomes == "0"
    chromosomes[unplaced], positions[unplaced] = None, np.nan
    alleles = as_names(blank if counted_allele is None else counted_allele, {"", ".", "0"})
    index = pd.Index(names, dtype=object, name="marker")
    return pd.DataFrame(
        {
            "chromosome": pd.Series(chromosomes, index=index, dtype=object),
            "position": pd.Series(positions, index=index),
            "counted_allele": pd.Series(alleles, index=index, dtype=object),
        }
    )


def named_map(
    names: Sequence[str], chromosome: Any, position: Any, allele: Any, notes: list[str]
) -> pd.DataFrame:
    """A map in which every marker has its own name, and every chromosome one spelling."""
    markers = new_map(own_names(names, chromosome, position, notes), chromosome, position, allele)
    if respelled := merged_spellings(markers.chromosome.value_counts(sort=True).index):
        pairs = [f"{name} as {usual}" for name, usual in respelled.items()]
        notes.append(f"The map spells a chromosome in more than one way. Read {listing(pairs)}.")
        spelled = [respelled.get(name, name) for name in markers.chromosome]
        markers["chromosome"] = pd.Series(spelled, index=markers.index, dtype=object)
    return markers


def with_map(panel: Panel, table: pd.DataFrame | None, notes: list[str]) -> Panel:
    """With the user's map, or if it has none the one that its names spell. Neither changes which
    allele its calls count."""
    if table is not None:
        markers = map_from_table(table, panel.names, notes)
    elif (
        panel.markers.position.isna().all()
        and (spelled := map_from_names(panel.names, panel)) is not None
    ):
        notes.append("Chromosomes and positions were read from the marker names.")
        markers = named_map(panel.names, spelled.chromosome, spelled.position, None, notes)
    else:
        return panel
    if panel.markers.counted_allele.notna().any():
        markers = markers.assign(counted_allele=panel.markers.counted_allele.to_numpy())
    return replace(panel, markers=markers)


def off_the_map(names: Sequence[str], X: Any, table: pd.DataFrame | None) -> list[str]:
    """Those of the names that are not markers of the matrix X."""
    if table is None:
        return [name for name in names if not places_in([name])]
    if (given := marker_names(table, names)) is None:  # a map by order has all the columns or none
        return [] if isinstance(X, pd.DataFrame) and X.shape[1] == len(table) else list(names)
    return [name for name in names if name not in given]


def map_from_names(names: Sequence[str], values: Any = None) -> pd.DataFrame | None:
    """The map that the names spell, if they do.

    Names such as 11_20417 may be an assay and a serial number. Those are a map if neighbours on it
    are linked in the numeric `values`, or, with no linkage to go by, if it is as long as a genome.
    """
    places = places_in(names)
    if places is None:
        return None
    markers = new_map(names, places.chromosome, places.position)
    if places.evident:
        return markers
    if values is not None:
        orders = map_order(markers), np.arange(len(names))
        as_named, as_given = (neighbour_linkage(values, order) for order in orders)
        if as_named or as_given:
            return markers if 2 * as_named > as_given else None
    extent = markers.groupby("chromosome").position.agg(np.ptp).max()
    return markers if extent >= _LONGEST_SERIAL else None


def map_columns(columns: Sequence[str]) -> dict[str, str]:
    """Which columns hold the name, chromosome, position and counted allele."""
    keys = {_key(column): column for column in reversed(columns)}
    found = {
        role: next((keys[header] for header in headers.split() if header in keys), None)
        for role, headers in _HEADERS.items()
    }
    found["position"] = next(iter(position_columns(columns)), None)
    return {role: column for role, column in found.items() if column is not None}


def position_columns(columns: Sequence[str]) -> dict[str, int]:
    """The columns that may hold positions, best first, each with the size of its unit."""
    keys = [(_key(column), column) for column in columns]
    return {
        column: unit
        for header, unit in _POSITION_HEADERS
        for key, column in keys
        if header.fullmatch(key)
    }


def places_of(table: pd.DataFrame, what: str, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The chromosome and position in each row of a table that has such columns."""
    columns = map_columns(list(table.columns))
    if "chromosome" not in columns or "position" not in columns:
        raise InputError(
            f"{what} needs the columns 'chromosome' and 'position', but it has "
            f"{listing(table.columns, 8)}. Rename them."
        )
    position = _positions(table, what, notes)
    cells = without_errors(table[columns["chromosome"]], what, notes)
    chromosome = as_names(cells, _UNPLACED)
    blank = pd.isna(as_names(table[columns["chromosome"]], {""})) & ~np.isnan(position)
    written = chromosome[~pd.isna(chromosome)]
    if blank.any() and chromosome[0] is not None and len(set(written)) == len(written):
        notes.append(f"{what} gives each chromosome once, as merged cells do. It was filled down.")
        chromosome = chromosome[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]
    return chromosome, position


def map_from_table(table: pd.DataFrame, names: Sequence[str], notes: list[str]) -> pd.DataFrame:
    """The rows of the user's map for these features, matched by name if both sides have names."""
    chromosome, position = places_of(table, "`markers`", notes)
    rows = _rows(marker_names(table, names), names, chromosome, position, notes)
    if absent := [name for name, row in zip(names, rows, strict=True) if row < 0]:
        notes.append(
            f"`markers` has no row for {count(len(absent), 'feature')}: {listing(absent)}."
        )

    def pick(values: Any) -> np.ndarray:
        return np.append(np.asarray(values, dtype=object), [None])[rows]

    counted = map_columns(list(table.columns)).get("counted_allele")
    allele = None if counted is None else pick(table[counted])
    return named_map(names, pick(chromosome), pick(position), allele, notes)


def marker_names(table: pd.DataFrame, names: Sequence[str]) -> list[str] | None:
    """The map's own marker names: its index or the column that best matches `names`."""
    columns = map_columns(list(table.columns))
    known, index = set(names), labels(table.index)
    row_numbers = table.index.dtype.kind in "iu" and known.isdisjoint(index)
    options = [index] if has_ids(table.index) and not row_numbers else []
    described = {*columns.values(), *position_columns(list(table.columns))}
    if "name" in columns:
        options.insert(0, labels(table[columns["name"]]))
    elif table.shape[1] and table.columns[0] not in described:
        options.append(labels(table.iloc[:, 0]))
    return max(options, key=lambda option: len(known.intersection(option)), default=None)


def map_order(markers: pd.DataFrame) -> np.ndarray:
    """Chromosomes in natural order, then by position, with unplaced markers last."""
    chromosomes = sorted(markers.chromosome.dropna().unique(), key=chromosome_key)
    rank = pd.Index(chromosomes, dtype=object).get_indexer(markers.chromosome)
    return np.lexsort((markers.position.fillna(0), np.where(rank < 0, len(chromosomes), rank)))


def in_map_order(panel: Panel, notes: list[str]) -> Panel:
    """The panel sorted, with markers numbered if it has no positions."""
    markers, unplaced = panel.markers, panel.markers.index[panel.markers.position.isna()]
    if len(unplaced) == len(markers):
        notes.append(
            "`X` has no map, so its columns were taken to lie in order on one chromosome, and "
            "positions are column numbers. Give `markers` for real positions."
        )
        numbers = np.arange(1, len(markers) + 1)
        markers = new_map(panel.names, ["1"] * len(markers), numbers, markers.counted_allele)
        return replace(panel, markers=markers, numbered=True)
    if markers.position.max() == 0:
        notes.append("The map has no positions, so markers were numbered along each chromosome.")
        markers = markers.assign(position=markers.groupby("chromosome").cumcount() + 1.0)
        panel = replace(panel, numbered=True)
    elif position_unit(panel) == "cM or Mb" or markers.position.max() < _SHORTEST_GENOME:
        notes.append(
            f"The map's positions, up to {markers.position.max():g}, look like cM or Mb. "
            "They are reported as given, and a `resolution` is a width in their unit. Genes and "
            "genome browsers need base pairs."
        )
    if len(unplaced):
        notes.append(
            f"No position is known for {count(len(unplaced), 'marker')}: {listing(unplaced)}."
        )
    order = map_order(markers)
    if (np.diff(order) > 0).all():
        return replace(panel, markers=markers)
    notes.append("The markers were put in map order.")
    return replace(panel, calls=panel.calls.subset(None, order), markers=markers.iloc[order])


def position_unit(features: Panel | Table) -> str:
    """What positions count: "bp", "cM or Mb", or "order" if there are no real ones."""
    if features.markers is None or (isinstance(features, Panel) and features.numbered):
        return "order"
    position, n_chromosomes = features.markers.position, features.markers.chromosome.nunique()
    is_short = n_chromosomes > 1 and position.max() < _SHORTEST_GENOME
    return "cM or Mb" if is_short or (position % 1 > 0).any() else "bp"


def _key(header: str) -> str:
    return re.sub(r"[^a-z0-9]", "", header.casefold())


def _positions(table: pd.DataFrame, what: str, notes: list[str]) -> np.ndarray:
    """From the best column that has any: PLINK fills a column that it does not use with 0."""
    units = position_columns(list(table.columns))
    for name, unit in units.items():  # noqa: B007
        column = f"Column {quoted(name)} of {what}"
        position, levels = encode(without_errors(table[name], what, notes), column)
        if levels and not GAPS.issuperset(level.lower() for level in levels):
            raise InputError(
                f"{column} holds text, such as {listing(levels, 1)}. Give each position as a "
                "number of base pairs."
            )
        if not levels and (position > 0).any():
            break
    else:
        return np.full(len(table), np.nan)
    if len(units) > 1 or unit > 1:
        converted = ", and converted to base pairs" if unit > 1 else ""
        notes.append(f"Positions were taken from column {quoted(name)} of {what}{converted}.")
    return np.rint(position * unit) if unit > 1 else position


def without_errors(column: pd.Series, what: str, notes: list[str]) -> pd.Series:
    """The cells as they read, and not a factor's codes, with gaps for #REF! and the like."""
    if column.dtype.kind in "iuf":
        return column
    column = column.astype(object)
    texts = [cell for cell in column.unique() if isinstance(cell, str)]
    errors = [text for text in texts if is_sheet_error(text)]
    if errors:
        notes.append(f"In column {quoted(column.name)} of {what}, {listing(errors)} is a gap.")
    return column.mask(column.isin(errors))


def _rows(
    given: list[str] | None, names: Sequence[str], chromosome: Any, position: Any, notes: list[str]
) -> np.ndarray:
    if given is None:
        if len(position) != len(names):
            raise InputError(
                f"`markers` has {count(len(position), 'row')} and no marker names, and `X` has "
                f"{count(len(names), 'column')}. Give one row per column of `X`, or name the rows."
            )
        return np.arange(len(names))
    rows = match_markers(names, given, chromosome, position, notes)
    if (rows < 0).all():
        raise InputError(
            f"`markers` names none of the columns of `X`: it has {listing(given)}, and `X` has "
            f"{listing(names)}. Use the same names in both, with one row of `X` per sample."
        )
    return rows


def as_names(values: Any, gaps: frozenset[str] | set[str]) -> np.ndarray:
    """Names of chromosomes or alleles as text, with 1 for 1.0, and None for the `gaps`."""
    codes, distinct = pd.factorize(np.asarray(values, dtype=object))
    texts = [normalize("NFKC", as_text(value)).strip() for value in distinct]
    texts = [re.sub(r"^(\d+)\.0+$", r"\1", text) for text in texts]
    return np.array([None if t.lower() in gaps else t for t in texts] + [None], object)[codes]


_BLANK = frozenset({"", ".", "NA", "nan", "None", "<NA>"})
_POSITIONAL = re.compile(
    r"(?P<chromosome>[a-z]+_?\d+(?:\.\d+)?[a-z]{0,2}\d*|\d{1,2}[a-z]{0,2}\d?|chr_?[a-z]+|[xyzw]|mt)"
    r"(?P<mark>[_:.-])(?P<position>\d{1,12})(?P<alleles>(?:[_:/-][acgtdin*]+){1,3})?",
    re.IGNORECASE,
)
_SEQUENCE = re.compile(r"chr|scaf|contig|n[cw]_|s\d{1,2}[a-z]?$", re.IGNORECASE)


class Places(NamedTuple):
    chromosome: list[str | None]
    position: list[str | None]
    evident: bool  # False if the names might as well be an assay and a serial number


def own_names(names: Sequence[str], chromosome: Any, position: Any, notes: list[str]) -> list[str]:
    """A marker with no name is called after its place, and a repeated name gains #2."""
    placed = list(names)
    if not _BLANK.isdisjoint(placed):
        chromosome, position = (
            [None] * len(names) if c is None else c for c in (chromosome, position)
        )
        placed = [
            name
            if name not in _BLANK
            else ("." if pd.isna(where) or pd.isna(at) else f"{where}:{as_text(at)}")
            for name, where, at in zip(names, chromosome, position, strict=True)
        ]
    unique = numbered(placed)
    if renamed := [new for old, new in zip(placed, unique, strict=True) if new != old]:
        notes.append(f"Numbered {count(len(renamed), 'repeated marker name')}: {listing(renamed)}.")
    return unique


def match_markers(
    names: Sequence[str], given: Sequence[str], chromosome: Any, position: Any, notes: list[str]
) -> np.ndarray:
    """Each marker's row in a map, or -1. The map's rows have these names and places.

    Markers that share a name, or have none, take that name's rows in turn, but only if the map is
    in their order: otherwise nothing says which is which.
    """
    keys = numbered(list(given))
    rows, _ = locate(numbered(list(names)), keys)
    if (lost := np.flatnonzero(rows < 0)).size:  # a file has already named its blanks by place
        spelled = {key: row for row, key in enumerate(own_names(given, chromosome, position, []))}
        rows[lost] = [spelled.get(names[i], -1) for i in lost.tolist()]
    if keys == list(given) and len(set(names)) == len(names):
        return rows

    homes, claimants, unsure = defaultdict(list), defaultdict(list), []
    for row, name in enumerate(given):
        homes[name].append(row)
    for i, (name, row) in enumerate(zip(names, rows, strict=True)):
        if name in homes or (row >= 0 and given[row] not in _BLANK):
            claimants[name if name in homes else given[row]].append(i)
    in_order = bool((np.diff(rows[rows >= 0]) > 0).all())
    for name, markers in claimants.items():
        if len(markers) == len(homes[name]) and (in_order or len(markers) == 1):
            continue
        places = {(as_text(chromosome[row]), as_text(position[row])) for row in homes[name]}
        if name in _BLANK or min(len(places), len(markers)) > 1:
            rows[markers] = -1
            unsure.append(name)
        elif len(places) > 1:
            raise InputError(
                f"`markers` has duplicate names: {listing([name])} is in {len(places)} places. "
                "Keep one row for each."
            )
        else:
            rows[markers] = homes[name][0]
    if unsure:
        notes.append(
            f"Markers that share a name ({listing(unsure)}) were not matched with `markers`, "
            "whose rows are not in their order. Give each its own name."
        )
    return rows


def places_in(names: Sequence[str]) -> Places | None:
    """What names such as Gm01_3321482_T_C, S9_66696 or chr2:1364 spell, if most do."""
    matches = [_POSITIONAL.fullmatch(name) for name in names]
    parsed = [match for match in matches if match]
    if 2 * len(parsed) < len(names) or not parsed:
        return None
    marked = any(m["alleles"] or m["chromosome"].lower().startswith("chr") for m in parsed)
    # Questionnaire items (Q1_2), dummy columns (x3_1) and years (x1_2020) have the same shape.
    if not marked and max(int(m["position"]) for m in parsed) <= 9999:
        return None
    sequences = {m["chromosome"] for m in parsed}
    named = 2 * sum(bool(_SEQUENCE.match(name)) for name in sequences) > len(sequences)
    if not named and len(sequences) > max(50, len(parsed) / 4):  # a tag, and an offset within it
        return None
    return Places(
        [m and re.sub(r"^S(?=\d)", "", m["chromosome"]) for m in matches],  # TASSEL's S
        [m and m["position"] for m in matches],
        marked or named or parsed[0]["mark"] == ":",
    )


def numbered(names: list[str]) -> list[str]:
    taken = set(names)
    if len(taken) == len(names):
        return names
    seen, unique = Counter[str](), []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name}#{seen[name]}" in taken:
            seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return unique
