"""Genes in a GFF3 or GTF file."""

import re
from collections import defaultdict
from pathlib import Path
from urllib.parse import unquote

import pandas as pd

from ...core.words import count, quoted
from ...errors import InputError
from ..sheets.text import lines

GENE_TYPE = re.compile(r"(\w+_)?(pseudo)?gene|SO:0000(704|336)", re.IGNORECASE)
_TRANSCRIPT_TYPE = re.compile(r"\w*(RNA|transcript)|CDS")
_SEQUENCE_TYPES = ("region", "chromosome")
_GTF_PAIR = re.compile(r'(\w+) +(?:"([^"]*)"|([^;\s]+))')
_GTF_GENE = re.compile(r'(?:^|; *)gene_id +(?:"([^"]*)"|([^;\s]+))')
_NAMES = ("gene_name", "Name", "gene", "gene_id", "geneID", "locus_tag", "ID")
_ORGANELLES = {"mitochondrion": "MT", "chloroplast": "Pt", "plastid": "Pt"}


def read_gff(path: Path) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The genes, and the other names that the file gives to its sequences.

    A gene spans all the lines that share its ID. A transcript with no gene stands for one.
    """
    genes: dict[tuple[str, str, str], list] = {}
    aliases: dict[str, list[str]] = defaultdict(list)
    for number, line in enumerate(lines(path, []), 1):
        if line.startswith(("##FASTA", ">")):
            break
        if line.startswith(("#", "track ", "browser ")) or not line.strip():
            continue
        fields = line.strip().split("\t") if "\t" in line else line.strip().split(None, 8)
        if len(fields) < 8:
            raise InputError(
                f"`genes`: {path}, line {number}, has {count(len(fields), 'field')}, and GFF3 and "
                "GTF have 9. Give one of those, or a table with gene, chromosome, start and end."
            )
        sequence, _, kind, start, end, _, strand, _, text = [*fields, ""][:9]
        if "Parent=" in text and not kind.endswith("gene"):
            continue
        sequence = unquote(sequence.strip())
        if gtf := _GTF_GENE.search(text):
            key = gtf[1] or gtf[2]
        elif kind in _SEQUENCE_TYPES:
            aliases[sequence] += _aliases(_gff3_attributes(text))
            continue
        else:
            key = _gff3_gene(kind, text, number)
        if not key:
            continue
        first, last = (_coordinate(cell, path, number) for cell in (start, end))
        gene = genes.get((sequence, strand, key))
        if gene is None:
            tags = {k: a or b for k, a, b in _GTF_PAIR.findall(text)} if gtf else None
            name = _name(tags or _gff3_attributes(text)) or f"{sequence}:{first}-{last}"
            gene = genes[sequence, strand, key] = [name, sequence, first, last, strand]
        gene[2:4] = min(gene[2], first, last), max(gene[3], first, last)
    if not genes:
        raise InputError(f"`genes`: {path} lists no genes. Give a GFF3 or GTF file of gene models.")
    columns = ["gene", "chromosome", "start", "end", "strand"]
    return pd.DataFrame(list(genes.values()), columns=columns), dict(aliases)


def _gff3_gene(kind: str, text: str, number: int) -> str | None:
    """What identifies the gene that a line is, if it is one."""
    is_gene = GENE_TYPE.fullmatch(kind) or text.startswith("ID=gene:")  # Ensembl's have many types
    if not is_gene and not _TRANSCRIPT_TYPE.fullmatch(kind):
        return None
    tags = _gff3_attributes(text)
    owner = None if is_gene else tags.get("geneID") or tags.get("gene_id")
    return owner or tags.get("ID") or f"line {number}"


def _gff3_attributes(text: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split(";"))
    return {tag.strip(): unquote(value.strip()) for tag, _, value in pairs}


def _name(tags: dict[str, str]) -> str | None:
    return next((re.sub("^gene:", "", tags[tag]) for tag in _NAMES if tags.get(tag)), None)


def _aliases(tags: dict[str, str]) -> list[str]:
    """NCBI also names the chromosome of a loose scaffold, whose positions are not on it."""
    genome = tags.get("genome", "chromosome")
    if genome in _ORGANELLES:
        return [_ORGANELLES[genome]]
    if genome != "chromosome":
        return []
    names = [tags.get("chromosome"), tags.get("linkage-group"), *tags.get("Alias", "").split(",")]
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
