import re
from pathlib import Path

import matplotlib

matplotlib.use("Agg")
TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial_runs_and_finds_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert names["needed"].selected == ["bmi", "lipids"]
    assert (names["needed"].table.importance_low > 0).sum() == 2
    assert names["has_qtl"].sum() >= 4
    assert names["result"].signals.genes.map(len).sum() >= 4
    assert not names["calibration"].fdr.inflated.any()
    assert {"gene0", "gene4", "gene9"} <= set(names["genes"].selected)
    assert {"gene0", "gene4", "gene9"} <= set(names["genes"].signals.lead)
    assert len(names["genes"].selected) <= 4
    assert list(names["pipeline"][0].get_feature_names_out()) == names["genes"].selected
    assert len(list(tmp_path.glob("*.png"))) == 7
