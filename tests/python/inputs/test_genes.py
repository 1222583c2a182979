"""Gene annotations in the styles of their main sources."""

import gzip

import pandas as pd
import pytest

from flowselect import InputError
from flowselect.inputs.genes import read_genes

EXPECTED = [["Dt1", "Gm04", 100, 900, "+"], ["a;b", "Gm04", 2000, 2500, "-"]]
STYLES = {
    "Phytozome": """##gff-version 3
Chr04 jgi gene 2000 2500 . - . ID=b.v1;Name=a%3Bb
Chr04 jgi gene 100 900 . + . ID=Dt1.v1;Name=Dt1
Chr04 jgi mRNA 100 900 . + . ID=Dt1.1.v1;Name=Dt1.1;Parent=Dt1.v1
scaffold_4 jgi gene 5 90 . + . ID=c.v1;Name=c
##FASTA
>Chr04
ACGT""",
    "Ensembl": """#!genome-build v2
4 e chromosome 1 9000 . . . ID=chromosome:4;Alias=CM000837.3
4 e biological_region 7 8 . + . logic_name=cpg
4 e gene 100 900 . + . ID=gene:G1;Name=Dt1;gene_id=G1
###
4 e ncRNA_gene 2000 2500 . - . ID=gene:a%3Bb;biotype=lncRNA
4 e lnc_RNA 2000 2500 . - . ID=transcript:T2;Parent=gene:a%3Bb""",
    "NCBI": """##gff-version 3
NC_016091.4 RefSeq region 1 9000 . + . ID=r1;Name=4;chromosome=4;genome=chromosome
NC_016091.4 Gnomon gene 100 400 . + . ID=gene-Dt1;Name=Dt1;part=1
NC_016091.4 Gnomon gene 600 900 . + . ID=gene-Dt1;Name=Dt1;part=2
NC_016091.4 Gnomon pseudogene 2000 2500 . - . ID=gene-b;Name=a%3Bb
NW_000001.1 RefSeq region 1 900 . + . ID=r2;Name=4;chromosome=4;genome=genomic
NW_000001.1 Gnomon gene 5 90 . + . ID=gene-c;Name=c""",
    "GTF with exons alone": """chr4 s exon 600 900 . + . gene_id "G1"; gene_name "Dt1";
chr4 s exon 2000 2500 . - . transcript_id "T2"; gene_id "a;b"; level 2;
chr4 s exon 100 400 . + . gene_id "G1"; gene_name "Dt1";""",
    "UCSC": """chr4 s exon 100 400 . + . gene_id "NM_1"; transcript_id "NM_1"; gene_name "Dt1";
chr4 refGene exon 300 900 . + . gene_id "NM_2"; transcript_id "NM_2"; gene_name "Dt1";
chr4 refGene exon 2000 2500 . - . gene_id "a;b"; transcript_id "NR_3";""",
    "BRAKER": """4 AUGUSTUS gene 100 900 0.9 + . Dt1
4 AUGUSTUS transcript 100 900 0.9 + . Dt1.t1
4 AUGUSTUS CDS 200 800 1 + 0 transcript_id "file_1_Dt1.t1"; gene_id "file_1_file_1_Dt1";
4 AUGUSTUS CDS 2000 2500 1 - 0 transcript_id "a;b.t1"; gene_id "a;b";""",
    "RAP-DB": """chr04 irgsp1_rep mRNA 100 800 . + . ID=t1-01;Name=t1-01;Locus_id=Dt1
chr04 irgsp1_rep CDS 200 700 . + 0 Parent=t1-01
chr04 irgsp1_rep mRNA 150 900 . + . ID=t1-02;Name=t1-02;Locus_id=Dt1
chr04 irgsp1_rep mRNA 2000 2500 . - . ID=t2-01;Name=t2-01;Parent=a%3Bb""",
    "a table by transcript": """Gene chr start end strand
Dt1 4 100 500 1
Dt1 4 300 900 1
a;b 4 2000 2500 -1""",
    "UCSC's table": """#bin name chrom strand txStart txEnd name2
9 NM_1 chr4 + 99 900 Dt1
9 NR_3 chr4 - 1999 2500 a;b""",
    "transcripts alone": """4 s mRNA 100 500 . + . ID=t1;geneID=Dt1
4 s mRNA 300 900 . + . ID=t2;geneID=Dt1
4 s mRNA 2000 2500 . - . ID=a%3Bb""",
}


def saved(folder, text):
    lines = ["\t".join(line.split(" ", 8)) for line in text.splitlines()]
    (folder / "genes.gz").write_bytes(gzip.compress("\r\n".join(lines).encode()))
    return folder / "genes.gz"


@pytest.mark.parametrize("style", STYLES)
def test_each_style_gives_the_same_genes(style, tmp_path):
    notes = []
    genes = read_genes(saved(tmp_path, STYLES[style]), ["Gm01", "Gm04", None], notes)
    assert list(genes) == ["gene", "chromosome", "start", "end", "strand"]
    assert genes.to_numpy().tolist() == EXPECTED
    assert notes == ["`genes` has none on 1 chromosome: 'Gm01'."]


@pytest.mark.parametrize(("style", "name"), [("NCBI", "NC_016091.4"), ("Ensembl", "CM000837.3")])
def test_a_panel_may_use_accessions(style, name, tmp_path):
    assert list(read_genes(saved(tmp_path, STYLES[style]), [name]).chromosome) == [name] * 2


@pytest.mark.parametrize(("far", "transcript"), [(60_000, "NR_1_2"), (9_000_000, "NR_1")])
def test_copies_of_a_gene_do_not_span_the_gap(far, transcript, tmp_path):
    line = '1 s exon {0}0 {0}9 . + . gene_id "MIR"; transcript_id "{1}";\n'.format
    genes = read_genes(
        saved(tmp_path, line(5, "NR_1") + line(far, transcript) + line(7, "NR_1")), ["1"]
    )
    assert genes.end.tolist() == [79, 10 * far + 9]


def test_bed_counts_from_zero(tmp_path):
    (tmp_path / "genes.bed").write_text("chr4\t99\t900\tDt1\t0\t+\nchr4\t1999\t2500\ta;b\t0\t-\n")
    assert read_genes(tmp_path / "genes.bed", ["Gm04"]).to_numpy().tolist() == EXPECTED


def test_a_table_of_ranges():
    ranges = pd.DataFrame(
        {
            "seqnames": pd.Categorical([4, 4, 4]),
            "start": [2000, 100, 100],
            "end": [2500, 900, 400],
            "strand": ["-", "+", "+"],
            "type": ["gene", "gene", "exon"],
            "Name": [None, "Dt1", None],
            "ID": ["a;b", "g1", "e1"],
        }
    )
    assert read_genes(ranges, ["Gm04"]).to_numpy().tolist() == EXPECTED
    bare = read_genes(ranges.set_index("ID").iloc[:1, :3], ["4"])
    assert bare.to_numpy().tolist() == [["a;b", "4", 2000, 2500, "."]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NC_1.1 s gene 1 9 . + . ID=a", "it has 'NC_1.1', and `X` has 'Gm01'"),
        ("1 s gene x 9 . + . ID=a", "line 1: 'x' is not a position"),
        ("1 5 90 a", "has no header"),
        ("1 s gene 1 9 . + . ID=a\n1 5 90 a", "line 2: it has 4 fields"),
        ("##gff-version 3", "lists no genes"),
    ],
)
def test_what_cannot_be_used_is_named(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_genes(saved(tmp_path, text), ["Gm01"])
