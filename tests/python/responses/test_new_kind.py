"""A kind of response takes one file and one line, as CONTRIBUTING.md says."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import flowselect
from flowselect.inputs import traits as names
from flowselect.responses import kinds as files


def test_the_guides_example_works(tmp_path, monkeypatch):
    guide = (Path(__file__).parents[3] / "CONTRIBUTING.md").read_text(encoding="utf-8")
    source = re.search(r"`proportion.py`:\s+```python\n(.*?)```", guide, re.DOTALL)[1]
    (tmp_path / "proportion.py").write_text(source)
    monkeypatch.setattr(files, "__path__", [*files.__path__, str(tmp_path)])
    monkeypatch.setattr(names, "KINDS", (*names.KINDS, "proportion"))

    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(400, 12))).add_prefix("x")
    y = np.sin(np.pi / 4 + 0.1 * (X.x0 + X.x3 + rng.normal(size=400))) ** 2
    result = flowselect.select(X, y, 0.01, response="proportion", model="gaussian")
    del sys.modules[f"{files.__name__}.proportion"]
    assert list(result.traits.response) == ["proportion"]
    assert sorted(result.signals.lead) == ["x0", "x3"]
