"""VCF and BCF, by the specifications of versions 4.2 to 4.4."""

import gzip

import numpy as np
import pytest
from genotype_writers import write_bcf

from flowselect import InputError, read_genotypes

nan = np.nan
COLUMNS = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


@pytest.fixture
def read(tmp_path):
    def read(*lines, version="4.3", samples="a b c"):
        text = "\n".join([f"##fileformat=VCFv{version}", f"{COLUMNS} {samples}", *lines, ""])
        (tmp_path / "calls.vcf").write_text(text.replace(" ", "\t"))
        return read_genotypes(tmp_path / "calls.vcf")

    return read


def record(cells, alt="T", position=10):
    return f"2 {position} . C {alt} . . . {cells}"


@pytest.mark.parametrize(
    ("version", "alt", "cells", "expected", "ploidy"),
    [
        ("4.4", "T", "GT /1/1 |0/1 |0", [2, 1, 0], 2),
        ("4.3", "T", "GT 1/1/1/1 0|0|1|0 ./0/0/1", [4, 1, nan], 4),
        ("4.3", "T,G", "GT 0/0/0/0/1/2 2/2/2/2/2/1 0/1", [2, 6, 3], 6),
        ("4.3", "T", "GT 0/1 1/1 0/0/0/1", [1, 2, 1], 2),
        ("4.3", ",".join("T" * n for n in range(1, 12)), "GT 0/11 10/11 0/0", [1, 2, 0], 2),
        ("4.3", "T", "GT:DP:DS ./.:3:1.9 ./.:2 .:8:0.2", [1.9, nan, 0.2], 2),
        ("4.3", "T", "DS 3.9 1.1 2.8", [3.9, 1.1, 2.8], 4),
        ("4.2", "T", "GP 45,20,0 0,255,255 22,0.1,19", [1.99, 0, 1.01], 2),
        ("4.2", "T", "GP 0,0.02,0.98 0.97,0.03,0 0.1,0.9,0", [1.98, 0.03, 0.9], 2),
        ("4.3", "T", "GP 0,0,0 0.333,0.333,0.333 .,.,.", [nan, nan, nan], 2),
        ("4.3", "T", "GP 0.02,0.98 1,0 0,1,0", [1.96, 0, 1], 2),
        ("4.3", "T,G", "GP 0,0,0,1,0,0 0,0,0,0,1,0 0,0,0,0,0,1", [1, 2, 2], 2),
        ("4.3", "T", "GP 0,0,0,1,0 0,1,0,0,0 0,0,0,0,1", [3, 1, 4], 4),
    ],
)
def test_calls(read, version, alt, cells, expected, ploidy):
    genotypes = read(record(cells, alt), version=version)
    np.testing.assert_allclose(genotypes.calls.iloc[:, 0], expected, atol=1e-6)
    assert genotypes.ploidy == ploidy


@pytest.mark.parametrize(
    "cells",
    [
        "GT 0/0 0/1 NA",
        "GT 0/0 0/1 0/",
        "GT 0/0 0/1 0/2",
        "GT 0/0 0/1 -1/0",
        "DS 0 1 x",
        "DS 0 1 inf",
        "GP 1,0,0 1,0,0 0,30,60",
        "GP 1,0,0 1,0,0 0,-1,0",
    ],
)
def test_a_bad_cell_is_named_by_line_and_sample(read, cells):
    with pytest.raises(InputError, match="line 4, sample 'c'"):
        read(record("GT 0/0 0/1 1/1"), record(cells))


def test_a_stray_dosage_does_not_make_a_panel_polyploid(read):
    with pytest.raises(InputError, match="1 dosage above 2"):
        read(record("GT 0/0 0/1 1/1"), record("DS 0 1 4"))
    with pytest.raises(InputError, match="1 dosage above 2"):
        read(*[record("DS 0 1 2")] * 400, record("DS 0 1 4"))


def test_many_records_of_mixed_layout_agree_with_a_plain_reading(read):
    rng = np.random.default_rng(0)
    expected = rng.integers(3, size=(700, 200))
    layouts = {
        "GT": lambda n: ["0/0", "1|0", "1/1"][n],
        "GT:AD:PL": lambda n: ["0/0:9,0:0,27,300", "0/1:4,5", "1/1"][n],
        "DP:DS": lambda n: f"7:{abs(n - 0.2 * rng.random()):.9f}",
        "GP": lambda n: ",".join(f"{p:.3f}" for p in 0.01 + 0.97 * np.eye(3)[n]),
    }
    keys = rng.choice(list(layouts), len(expected))
    lines = [
        record(" ".join([k, *map(layouts[k], n)])) for k, n in zip(keys, expected, strict=True)
    ]
    genotypes = read(*lines, samples=" ".join(f"s{i}" for i in range(200)))
    np.testing.assert_array_equal(genotypes.calls.T.round(), expected)


def test_long_positions_are_exact(read):
    markers = read(record("GT 0/0 0/1 1/1", position=2**32 + 7)).markers
    assert list(markers.position) == [2**32 + 7]


def test_a_later_header_is_followed(read):
    first = record("GT 0/0 0/1 1/1")
    calls = read(
        first, "##fileformat=VCFv4.2", f"{COLUMNS} b c a", record("GP 99,0,99 99,99,0 0,99,99")
    )
    np.testing.assert_array_equal(calls.calls.T, [[0, 1, 2]] * 2)
    with pytest.raises(InputError, match="other samples"):
        read(first, f"{COLUMNS} a b d", first)


def test_a_bgzip_file_needs_its_last_block(geno, tmp_path):
    pytest.importorskip("cyvcf2")
    path = write_bcf(tmp_path, geno)
    np.testing.assert_array_equal(read_genotypes(path).calls, geno)
    path.write_bytes(path.read_bytes()[:-28])
    with pytest.raises(InputError, match="end-of-file block"):
        read_genotypes(path)


def test_a_damaged_bcf_is_refused(geno, tmp_path):
    pytest.importorskip("cyvcf2")
    path = write_bcf(tmp_path, geno)
    path.write_bytes(gzip.decompress(path.read_bytes())[:-90])
    with pytest.raises(InputError, match="cut short or damaged"):
        read_genotypes(path)
