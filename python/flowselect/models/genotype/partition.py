"""Which set of parameters serves each sample: its family's, or those fitted without its fold."""

import zlib
from dataclasses import dataclass

import numpy as np

from ...core.study import MISSING


@dataclass
class Folds:
    """Cross-fitting: a sample that trained the model is served by the fit that left it out."""

    count: int
    trained_on: np.ndarray  # checksums of sample IDs, so that a saved model holds no ID

    @classmethod
    def of(cls, samples: list[str], count: int) -> "Folds":
        return cls(count, _checksums(samples))

    def assign(self, samples: list[str]) -> np.ndarray:
        place = {code: row for row, code in enumerate(self.trained_on.tolist())}
        rows = [place.get(code, row) for row, code in enumerate(_checksums(samples).tolist())]
        return np.array(rows) % self.count


def _checksums(samples: list[str]) -> np.ndarray:
    return np.array([zlib.crc32(name.encode(errors="replace")) for name in samples], np.uint32)


@dataclass
class Families:
    """Clusters of relatives, known by their calls and gaps at a spread of markers."""

    markers: np.ndarray
    scores: np.ndarray  # families × (4 · markers): what calls 0, 1, 2 and a gap add for each

    @property
    def count(self) -> int:
        return len(self.scores)

    def assign(self, calls: np.ndarray) -> np.ndarray:
        """The likeliest family of each sample, from its calls at `self.markers`."""
        chunks = np.array_split(calls, 1 + calls.shape[1] // 4096, axis=1)
        return np.concatenate([(self.scores @ one_hot(c)).argmax(0) for c in chunks])


def one_hot(calls: np.ndarray) -> np.ndarray:
    return np.concatenate([calls == call for call in (0, 1, 2, MISSING)], dtype=np.float32)
