"""Genes in a GFF3 or GTF file."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from ...core.words import quoted
from ...errors import InputError
from ..sheets.rows import ragged
from ..sheets.text import lines

_TRANSCRIPT_TYPE = re.compile(r"\w*(RNA|transcript)|CDS")
_RECORD = re.compile(r"(\S+\s+){2,}?(\S+\s+){4}[-+.?]\s+[.012](\s|$)")
_GTF_PAIR = re.compile(r'(?:^|;) *(\w+) +(?:"([^"]*)"|([^;\s]+))')
_GTF_GENE = re.compile(r'gene_id(?<!\wgene_id) +"?((?<=")[^"]*|[^;\s]+)')
_GTF_TRANSCRIPT = re.compile(r"transcript_id +([^;]*)")
_OWNERS = ("gene", "gene_id", "geneid", "locus_id", "locus_tag")  # tags that name a line's gene
_ORGANELLES = {"mitochondrion": "MT", "chloroplast": "Pt", "plastid": "Pt"}
_LONGEST_INTRON = 3 * 10**6


@cache
def is_gene_type(kind: str) -> bool:
    return re.fullmatch(r"(\w+_)?(pseudo)?gene|SO:0000(704|336)", kind, re.IGNORECASE) is not None


def is_gff(path: Path) -> bool:
    first = next((line for line in lines(path, []) if not _is_comment(line)), "")
    return bool(not first or _RECORD.match(first) or {".gff", ".gff3", ".gtf"} & set(path.suffixes))


def read_gff(path: Path) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """A row for each gene that has a line, with its `id`, and for each transcript of any other.
    Then the other names that the file gives to its sequences."""
    rows, latest = list[list](), dict[tuple, list]()
    names, declared, aliases = dict[tuple, str](), set(), dict[str, list[str]]()
    for number, (sequence, _, kind, start, end, _, strand, _, text) in _records(path):
        # Ensembl's genes have many types.
        is_gene = is_gene_type(kind) or text.startswith("ID=gene:")
        if kind in ("region", "chromosome"):
            aliases.setdefault(sequence, []).extend(_aliases(_tags(text)))
        elif owners := _owners(kind, text, is_gene, f"{sequence}:{start}-{end}"):
            first, last = sorted([_coordinate(start, path, number), _coordinate(end, path, number)])
            gene = sequence, strand, owners[0]
            if gene not in names or (is_gene and gene not in declared):
                own = is_gene or (
                    owners[0] == owners[1] and "=" in text
                )  # else Name is a transcript's
                titles = map(_tags(text).get, ("gene_name", "name" if own else "", *_OWNERS))
                names[gene] = next(filter(None, titles), owners[0].removeprefix("gene:"))
                declared.update([gene] * is_gene)
            row = latest.get(part := (gene, "" if gene in declared else owners[1]))
            if row is None or max(first - row[2], row[1] - last) > _LONGEST_INTRON:
                row = latest[part] = [gene, first, last]
                rows.append(row)
            row[1:] = min(row[1], first), max(row[2], last)
    if not rows:
        raise InputError(f"`genes`: {path} lists no genes. Give a GFF3 or GTF file of gene models.")
    table = [(names[gene], *gene[:2], gene[2] * (gene in declared), *span) for gene, *span in rows]
    return pd.DataFrame(
        table, columns=["gene", "chromosome", "strand", "id", "start", "end"]
    ), aliases


def _records(path: Path) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines(path, []), 1):
        if line.startswith(("##FASTA", ">")):
            break
        if not _is_comment(line):
            fields = line.strip().split("\t") if "\t" in line else line.strip().split(None, 8)
            if len(fields) < 8:
                raise ragged(f"`genes`: {path}, line {number}", len(fields), 9)
            yield number, [unquote(fields[0].strip()), *fields[1:], ""][:9]


def _owners(kind: str, text: str, is_gene: bool, unnamed: str) -> tuple[str, str] | None:
    """What identifies a line's gene and its transcript. None for a line that adds nothing."""
    if "Parent=" in text and not kind.endswith(("gene", "mRNA")):
        return None
    if gene := _GTF_GENE.search(text):
        transcript = _GTF_TRANSCRIPT.search(text)
        key = gene[1].split("_")[-1] if gene[1].startswith("file_") else gene[1]  # BRAKER's mark
        return (key, transcript[1] if transcript else "") if key else None
    if not is_gene and not _TRANSCRIPT_TYPE.fullmatch(kind):
        return None
    if re.fullmatch(r"[^\s=;]{2,}", text):  # AUGUSTUS gives only g7, or g7.t1
        return re.sub(r"\.t\d+$", "", text), text
    tags = _tags(text)
    own = tags.get("id", unnamed)
    return own if is_gene else next(filter(None, map(tags.get, ("parent", *_OWNERS))), own), own


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "track ", "browser ")) or not line.strip()


def _tags(text: str) -> dict[str, str]:
    """GTF's or GFF3's, by their names in lower case."""
    if _GTF_GENE.search(text):
        return {tag.lower(): a or b for tag, a, b in _GTF_PAIR.findall(text)}
    pairs = (pair.partition("=") for pair in text.split(";"))
    return {tag.strip().lower(): unquote(value.strip()) for tag, _, value in pairs}


def _aliases(tags: dict[str, str]) -> list[str]:
    """NCBI also names the chromosome of a loose scaffold, whose positions are not on it."""
    genome = tags.get("genome", "chromosome")
    if genome in _ORGANELLES:
        return [_ORGANELLES[genome]]
    if genome != "chromosome":
        return []
    names = [tags.get("chromosome"), tags.get("linkage-group"), *tags.get("alias", "").split(",")]
    return [name for name in names if name]


def _coordinate(cell: str, path: Path, number: int) -> int:
    try:
        if 0 <= (value := float(cell)) < 2**53 and value.is_integer():  # R writes 1e+05
            return int(value)
    except ValueError:
        pass
    raise InputError(
        f"`genes`: {path}, line {number}: {quoted(cell)} is not a position. Correct the line."
    )
