"""Writing results."""

import numpy as np
import pandas as pd
import pytest

from flowselect import InputError
from flowselect.core.atomic import replacing
from flowselect.results.export import write_bed, write_tsv


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "trait": "oil",
            "resolution": "regions",
            "name": ["=1+1", "two\twords", "unplaced"],
            "features": [["@a", "b"], ["-c"], ["d"]],
            "chromosome": ["1A", "X", None],
            "start": [100_000_001.0, 0, np.nan],
            "end": [100_000_500.0, 0, np.nan],
            "direction": [-1, 1, 0],
            "q_value": [1.2345678901234e-5, 0.5, 0.01],
            "selected": [True, False, True],
        }
    )


def test_tsv_keeps_numbers_exact_and_formulas_as_text(table, tmp_path):
    write_tsv(table, tmp_path / "out.tsv")
    read = pd.read_csv(tmp_path / "out.tsv", sep="\t", float_precision="round_trip")
    assert list(read.name) == ["'=1+1", "two\twords", "unplaced"]
    assert list(read.features) == ["'@a,b", "'-c", "d"]
    numbers = ["start", "end", "direction", "q_value", "selected"]
    pd.testing.assert_frame_equal(read[numbers], table[numbers])


def test_a_lone_sign_is_no_formula(tmp_path):
    write_tsv(pd.DataFrame({"strand": ["+", "-", "-1+1"]}), tmp_path / "out.tsv")
    assert (tmp_path / "out.tsv").read_text().split() == ["strand", "+", "-", "'-1+1"]


def test_bed_is_zero_based_and_half_open(table, tmp_path):
    path = tmp_path / "out.bed"
    write_bed(table, path)
    assert path.read_text() == "1A\t100000000\t100000500\t'=1+1\t49\t.\n"
    write_bed(table.assign(trait=["oil", "ash", "oil"]), path, selected_only=False)
    assert path.read_text().splitlines()[1] == "X\t0\t1\tash|two_words\t3\t."
    with pytest.raises(InputError, match="needs positions"):
        write_bed(table.iloc[2:], path)


def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    path = tmp_path / "out.tsv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_path_that_cannot_be_written_is_named(table, tmp_path):
    with pytest.raises(InputError, match="no folder"):
        write_tsv(table, tmp_path / "absent" / "out.tsv")
    with pytest.raises(InputError, match="is a folder"):
        write_tsv(table, tmp_path)
