"""Signals in print, in plots and in files."""

import io
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from flowselect import InputError
from flowselect.plots.panels import visible
from flowselect.plots.signal import R2_COLOURS
from flowselect.results.genes import with_genes


def words(text):
    return " ".join(str(text).split())


def labelled(ax, start):
    return next(dots for dots in ax.collections if dots.get_label().startswith(start))


def assert_apart(figure, ax):
    figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.x0 - 1 <= box.x0 and box.x1 <= ax.bbox.x1 + 1 for box in boxes)
    return boxes


def test_genes_are_those_that_touch_the_interval_nearest_first(make_result, genes):
    result = with_genes(make_result(), genes)
    assert list(result.signals.genes) == [["first", "second", "edge"], []]
    assert list(result.genes.gene) == ["first", "second", "edge", "flank", "lone"]
    assert list(result.genes.distance) == [0, 50_000, 250_000, 250_001, 1_200_000]
    assert with_genes(make_result(), genes[:0]).genes.empty


def test_the_printout_has_warnings_then_signals_and_no_internals(make_result, genes):
    result = with_genes(make_result(), genes)
    text = words(repr(result))
    assert text.startswith("Warnings: - The model fits badly.")
    assert "m150 Gm02:4.850-5.350 T 0.31 +9.00 0.25 12.5% 1e-20 1e-18 first, second +1" in text
    for part in (
        "2 signals for oil",
        "No signal for height",
        "1,100 samples",
        "normal scores",
        "the covariate family",
        "42%",
        "1.07",
        "(lone, 1.2 Mb away)",
    ):
        assert part in text
    assert "better than flow" not in text
    assert "better than flow" in result.summary()


def test_many_traits_print_briefly(make_result):
    result = make_result({f"trait{j}": [30, 150][: j % 3] for j in range(40)})
    assert len(repr(result).splitlines()) < 45
    summary = result.summary()
    assert all(f"for trait{j}:" in summary for j in range(40))


def test_the_manhattan_plot_has_every_marker_and_names_the_signals(make_result, genes):
    result = with_genes(make_result(), genes)
    oil, height = result.manhattan().axes
    heights = np.concatenate([dots.get_offsets()[:, 1] for dots in oil.collections[:2]])
    np.testing.assert_allclose(
        np.sort(heights), np.sort(-np.log10(result.associations.p_value[:300]))
    )
    assert len(labelled(oil, "in a signal").get_offsets()) == 10
    np.testing.assert_allclose(labelled(oil, "2 signals").get_offsets()[:, 1], [20, 12])
    assert [text.get_text() for text in oil.texts] == ["m30", "m150\nfirst"]
    assert not height.texts
    (regions,) = result.manhattan("oil", "regions").axes
    assert len(labelled(regions, f"{result.table.selected.sum()} of 30").get_offsets()) > 0


@pytest.mark.parametrize("n_signals", [3, 25, 90])
def test_labels_hide_neither_each_other_nor_points(make_result, n_signals):
    result = make_result({"oil": range(10, 10 + 2 * n_signals, 2)}, 300, "Gm01_123456_")
    figure = result.manhattan()
    (ax,) = figure.axes
    boxes = assert_apart(figure, ax)
    assert len(boxes) >= min(n_signals, 45)
    highest = -np.log10(result.associations.p_value.min())
    assert min(box.y0 for box in boxes) > ax.transData.transform((0, highest))[1]
    assert max(box.y1 for box in boxes) <= ax.bbox.y1 + 2


def test_a_crowd_is_thinned_but_no_point_is_far_from_one_that_is_drawn(make_result):
    from scipy.spatial import KDTree

    rng = np.random.default_rng(0)
    x, y = rng.random(300_000), np.append(rng.exponential(0.43, 299_999), 12)
    kept = visible(x, y)
    in_points = np.column_stack([700 * x, 200 * y / 12])
    assert len(kept) < 50_000
    assert KDTree(in_points[kept]).query(in_points)[0].max() < 1.2
    pdf = io.BytesIO()
    make_result({"oil": [150]}, 30_000).manhattan().savefig(pdf, format="pdf")
    assert len(pdf.getvalue()) < 300_000


def test_a_close_up_has_r2_the_interval_and_the_genes(make_result, genes):
    result = with_genes(make_result(), genes)
    top, _, track = result.plot_signal("m150").axes
    dots = top.collections[0]
    colours = dict(
        zip(dots.get_offsets()[:, 0].round(1), map(to_hex, dots.get_facecolors()), strict=True)
    )
    assert [colours[mb].upper() for mb in (5.2, 5.3, 4.8, 5.6, 5.9)] == list(R2_COLOURS[::-1])
    np.testing.assert_allclose(labelled(top, "lead").get_offsets(), [[5.1, 20]])
    corners = top.patches[0].get_window_extent().transformed(top.transData.inverted())
    np.testing.assert_allclose(corners.intervalx, [4.85, 5.35])
    assert [text.get_text() for text in track.texts] == ["first→", "←second", "edge", "flank→"]
    assert len(make_result().plot_signal().axes) == 2
    with pytest.raises(InputError, match="Did you mean 'm150'"):
        result.plot_signal("m15")


def test_crowded_genes_are_named_nearest_first(make_result):
    starts = np.arange(4_000_000, 6_000_000, 5000)
    genes = pd.DataFrame({"gene": [f"Glyma.{s}" for s in starts], "chromosome": "Gm02"})
    genes = genes.assign(start=starts, end=starts + 2000, strand=".")
    figure = with_genes(make_result(), genes).plot_signal("m150")
    assert len(assert_apart(figure, figure.axes[2])) > 4
    assert figure.axes[2].texts[0].get_text() == "Glyma.5100000"


def test_signals_are_written_as_tsv_and_bed(make_result, genes, tmp_path):
    result = with_genes(make_result(prefix="="), genes)
    result.to_tsv(tmp_path / "s.tsv", what="signals")
    first = pd.read_csv(tmp_path / "s.tsv", sep="\t").iloc[0]
    assert (first.features, first.genes) == ("'=150,=151", "first,second,edge")
    result.to_bed(tmp_path / "s.bed", what="signals")
    assert (tmp_path / "s.bed").read_text().startswith("Gm02\t4849999\t5350000\t'=150\t180\t.\n")
    with pytest.raises(InputError, match="Choose from 'table', 'signals'"):
        result.to_bed(tmp_path / "s.bed", what="associations")


def test_a_result_without_signals_says_why(make_result, tmp_path):
    fields = ("signals", "associations", "loci", "family_effects", "traits")
    old = replace(make_result(), **dict.fromkeys(fields))
    assert "from m150" in repr(old)
    old.to_html(tmp_path / "old.html")
    assert "from m150" in (tmp_path / "old.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="release that had no `signals`"):
        old.plot_signal()


def test_a_lead_with_no_position_still_has_genes_and_a_close_up(make_result, genes):
    result = make_result()
    result.signals.loc[0, "position"] = result.associations.loc[150, "position"] = np.nan
    result = with_genes(result, genes)
    assert result.signals.genes[0] == ["first", "second", "edge"]
    assert np.isfinite(result.plot_signal("m150").axes[0].get_xlim()).all()


def test_a_tables_signal_shows_its_candidates(make_result):
    result = make_result({"oil": [150]})
    nowhere = {"chromosome": None, "start": np.nan, "end": np.nan}
    result = replace(
        result,
        markers=None,
        associations=result.associations[:0],
        table=result.table.assign(**nowhere),
        signals=result.signals.assign(**nowhere),
        loci=result.loci[8:10],
    )
    assert "0.90 m151" in words(repr(result))
    (ax,) = result.plot_signal().axes
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], [0.9, 0.045])
    (ax,) = result.manhattan().axes
    np.testing.assert_allclose(labelled(ax, "1 signal").get_offsets(), [[16, 20]])
