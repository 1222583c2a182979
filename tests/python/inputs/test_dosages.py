"""Imputed dosages keep their fractions, from every format to the effects."""

import numpy as np
import pandas as pd
import pytest
from genotype_writers import write_bimbam, write_csv, write_pgen
from scipy import stats

import flowselect
from flowselect.inputs import prepare_features

pytestmark = pytest.mark.filterwarnings("ignore::flowselect.FlowselectWarning")


def chances(dosages):
    shares = np.asarray(dosages)[:, None] / 2
    return np.hstack([(1 - shares) ** 2, 2 * shares * (1 - shares), shares**2])


def vcf(keys, cell):
    def write(folder, dosages):
        head = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
        rows = [
            [*name.split("_")[:2], name, "A", "G", ".", ".", ".", keys]
            + ["." if np.isnan(x) else cell(x) for x in own]
            for name, own in dosages.items()
        ]
        (folder / "a.vcf").write_text("\n".join(map("\t".join, [[*head, *dosages.index], *rows])))
        return folder / "a.vcf"

    return write


def bgen(folder, dosages):
    with pytest.importorskip("bgen").BgenWriter(folder / "a.bgen", len(dosages)) as writer:
        for name, own in dosages.items():
            c, p = name.split("_")[:2]
            writer.add_variant(name, name, c, int(p), ["A", "G"], chances(own), bit_depth=16)
    return folder / "a.bgen"


def pgen(folder, dosages):
    library, path = pytest.importorskip("pgenlib"), write_pgen(folder, dosages.round())
    with library.PgenWriter(bytes(path), *dosages.shape, False, dosage_present=True) as writer:
        writer.append_dosages_batch(np.ascontiguousarray(dosages.fillna(-9).T, dtype=np.float32))
    return path


def bimbam(folder, dosages):
    path = write_bimbam(folder, dosages.round())
    dosages.T.set_index([dosages.columns, ["G"] * 12, ["A"] * 12]).to_csv(
        path, header=False, na_rep="NA"
    )
    return path


WRITERS = {
    "DS": vcf("DS", str),
    "GT:DS": vcf("GT:DS", lambda x: f"{['0/0', '0/1', '1/1'][round(x)]}:{x}"),
    "GT:GP": vcf("GT:GP", lambda x: "0/1:" + ",".join(map(str, chances([x])[0]))),
    "bgen": bgen,
    "pgen": pgen,
    "bimbam": bimbam,
    "csv": write_csv,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_keeps_the_fractions(name, tmp_path):
    values = np.random.default_rng(0).uniform(0, 2, (20, 12)).round(3)
    values[3, 4] = np.nan
    names = [f"Gm01_{j + 1}000_A_G" for j in range(12)]
    dosages = pd.DataFrame(values, [f"s{i}" for i in range(20)], names)
    genotypes = flowselect.read_genotypes(WRITERS[name](tmp_path, dosages))
    np.testing.assert_allclose(genotypes.calls, values, atol=1e-6)
    panel = prepare_features(genotypes).features.with_rows(np.array([3, 9]))
    np.testing.assert_array_equal(panel.numbers(np.array([4, 2])), values[[3, 9]][:, [4, 2]])


def test_a_haploid_dosage_is_doubled_as_its_call_is(tmp_path):
    cells = iter(["1:0.9", "0:0.1", "0/1:0.8", "1/1:.", "0/0:0"])
    dosages = pd.DataFrame({"X_1000": np.zeros(5)}, list("abcde"))
    path = vcf("GT:DS", lambda _: next(cells))(tmp_path, dosages)
    found = flowselect.read_genotypes(path).calls.iloc[:, 0]
    assert found.tolist() == pytest.approx([1.8, 0.2, 0.8, 2, 0])


def test_hard_calls_take_one_byte_each(panel_of):
    X, markers = panel_of("f2", 30)
    calls = prepare_features(X.astype(float), markers=markers).features.calls
    assert calls.steps is None and calls.values.nbytes == X.size


def test_poor_dosages_have_uniform_nulls_and_the_effects_of_least_squares(panel_of):
    X, markers = panel_of("outbred", 600)
    rng, cause = np.random.default_rng(0), X.iloc[:, :30].var().idxmax()
    dosages = (
        X.mean() + 0.3 * (X - X.mean() + X.std().to_numpy() * rng.normal(size=X.shape))
    ).clip(0, 2)
    x = dosages[cause].to_numpy()
    Y = pd.DataFrame(0.28 * x[:, None] / x.std() + rng.normal(size=(600, 20))).add_prefix("y")
    result = flowselect.select(dosages, Y, markers=markers)
    nulls = result.table.p_value[result.table.chromosome != "1"]
    assert stats.kstest(nulls, "uniform").statistic < 0.07 and (nulls < 0.01).mean() < 0.02
    own = result.signals[result.signals.lead == cause]
    slopes = np.polyfit(x, Y[own.trait], 1)[0]
    assert len(own) >= 18 and own.effect.to_numpy() == pytest.approx(slopes, rel=0.1)
