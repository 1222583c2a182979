"""Genes, on the chromosomes of a panel."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.chromosomes import chromosome_key, match_chromosomes
from ..core.words import count, listing, quoted
from ..errors import InputError
from .columns import encode
from .formats.gff import is_gene_type, is_gff, read_gff
from .frames import as_frame
from .ids import labels
from .markers import as_names
from .sheets.rows import is_workbook
from .sheets.sheet import open_sheet
from .sheets.text import existing, is_path

_HEADERS = {
    "gene": "gene genename genesymbol symbol externalgenename name2 name geneid genestableid "
    "ensemblgeneid locus id unnamed0",
    "chromosome": "chromosome chrom chr seqnames seqname seqid chromosomename "
    "chromosomescaffoldname",
    "start": "start genestart genestartbp startposition txstart chromstart",
    "end": "end stop geneend geneendbp endposition txend chromend",
    "strand": "strand",
    "type": "type feature",
}
_FROM_ZERO = ("txstart", "chromstart")  # as UCSC counts
_FURTHEST_TRANSCRIPT = 10**4  # base pairs from the others of its gene
_STRANDS = {"+": "+", "1": "+", "-": "-", "-1": "-"}


def read_genes(
    source: Any, chromosomes: Iterable[Any], notes: list[str] | None = None
) -> pd.DataFrame:
    """The genes on these chromosomes, spelled as they are, and in their order.

    `source` is GFF3, GTF or a table. The result has `gene`, `chromosome`, `start` and `end`, which
    count from 1 and include both ends, and `strand`, which is "+", "-" or ".".
    `notes` gains the chromosomes that have no genes.
    """
    path, aliases = existing(source, "`genes`") if is_path(source) else None, dict[str, list[str]]()
    if path is None:
        genes = _from_table(as_frame(source, "genes"), "`genes`")
    elif not is_workbook(path) and is_gff(path):
        genes, aliases = read_gff(path)
    else:
        genes = _from_table(
            _read_table(path, [] if notes is None else notes), f"`genes` ({path.name})"
        )
    wanted = labels(pd.Series(list(chromosomes), dtype=object).dropna().unique())
    given = sorted(genes.chromosome.unique(), key=chromosome_key)
    spelled = _respelled(given, aliases, wanted)
    if not spelled:
        raise InputError(
            f"`genes` is on none of the chromosomes of `X`: it has {listing(given, 4)}, and `X` "
            f"has {listing(wanted, 4)}. Use the annotation of the same assembly, or rename them."
        )
    if notes is not None and (bare := sorted(set(wanted) - set(spelled.values()))):
        notes.append(f"`genes` has none on {count(len(bare), 'chromosome')}: {listing(bare)}.")
    genes = genes.assign(
        chromosome=genes.chromosome.map(spelled),
        strand=[_STRANDS.get(s, ".") for s in genes.strand],
    ).dropna(subset="chromosome")
    genes = _one_row_each(genes)
    order = np.lexsort((genes.end, genes.start, pd.Index(wanted).get_indexer(genes.chromosome)))
    return genes.iloc[order].reset_index(drop=True)


def _respelled(
    given: list[str], aliases: dict[str, list[str]], wanted: list[str]
) -> dict[str, str]:
    """A sequence goes by its own name if the panel has that, and else by any of its aliases."""
    spelled = {name: name for name in set(given) & set(wanted)}
    choices = {name: [*aliases.get(name, []), name] for name in given}
    for turn in range(max(map(len, choices.values()))):
        owners = {names[min(turn, len(names) - 1)]: name for name, names in choices.items()}
        for alias, target in match_chromosomes(owners, wanted).items():
            if target not in spelled.values():
                spelled.setdefault(owners[alias], target)
    return spelled


def _one_row_each(genes: pd.DataFrame) -> pd.DataFrame:
    """Transcripts of one name are one gene where they lie together, and else copies of it."""
    keys = ["chromosome", "strand", "gene", "id"]
    genes = genes.sort_values("start")
    group = genes.groupby(keys, sort=False).ngroup()
    reached = genes.end.groupby(group).cummax().groupby(group).shift()
    copy = (genes.start - reached > _FURTHEST_TRANSCRIPT).groupby(group).cumsum().rename("copy")
    spans = genes.groupby([*keys, copy]).agg(start=("start", "min"), end=("end", "max"))
    return spans.reset_index()[["gene", "chromosome", "start", "end", "strand"]]


def _read_table(path: Path, notes: list[str]) -> pd.DataFrame:
    sheet = open_sheet(path, notes)
    if sheet.header:
        return sheet.text(sheet.names())
    if ".bed" not in path.suffixes or sheet.width < 4:
        raise InputError(
            f"`genes`: {path} is not GFF3, GTF or BED with names, and has no header. Name its "
            "columns gene, chromosome, start and end."
        )
    names = ["chrom", "chromStart", "chromEnd", "gene", "score", "strand"]
    return sheet.text([*names, *(f"field {j}" for j in range(6, sheet.width))][: sheet.width])


def _from_table(table: pd.DataFrame, what: str) -> pd.DataFrame:
    keys = {re.sub(r"[^a-z0-9]", "", name.casefold()): name for name in reversed(table.columns)}
    columns = {role: [keys[h] for h in hs.split() if h in keys] for role, hs in _HEADERS.items()}
    named = columns["gene"] or table.index.dtype.kind not in "iu"
    if not (named and columns["chromosome"] and columns["start"] and columns["end"]):
        raise InputError(
            f"{what} needs the columns 'gene', 'chromosome', 'start' and 'end', but it has "
            f"{listing(table.columns, 8)}. Rename them."
        )
    if columns["type"]:  # a whole annotation, as rtracklayer imports it
        is_gene = list(map(is_gene_type, labels(table[columns["type"][0]])))
        table = table[is_gene] if any(is_gene) else table
    options = [
        table[name].astype(object).where(table[name].notna(), "") for name in columns["gene"]
    ]
    names = zip(*map(labels, [*options, table.index]), strict=True)
    start, end = (_coordinates(table[columns[role][0]]) for role in ("start", "end"))
    start += columns["start"][0].casefold() in _FROM_ZERO
    return pd.DataFrame(
        {
            "gene": [next(filter(None, row), "") for row in names],
            "chromosome": as_names(table[columns["chromosome"][0]], set()),
            "start": np.minimum(start, end),
            "end": np.maximum(start, end),
            "strand": labels(table[columns["strand"][0]]) if columns["strand"] else ".",
            "id": "",
        }
    )


def _coordinates(column: pd.Series) -> np.ndarray:
    what = f"Column {quoted(column.name)} of `genes`"
    if column.dtype.kind not in "iuf":  # in whole numbers, a mark can only be for thousands
        column = column.astype(object).replace(r"[,.](?=\d{3}\b)", "", regex=True)
    values, levels = encode(column, what)
    if levels or not ((values >= 0) & (values % 1 == 0)).all():
        raise InputError(f"{what} must give every gene's position in whole base pairs. Correct it.")
    return values.astype(np.int64)
