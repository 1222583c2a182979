"""Numbers that stand for a gap, such as -9 and 999."""

from itertools import takewhile

import numpy as np

from ..core.words import Caution, count

CODES = (-9999, -999.9, -999, -99.9, -99, -9, 9, 99, 999, 9999)


def without_codes(values: np.ndarray, what: str, notes: list[str]) -> np.ndarray:
    """A usual code that cannot be a measurement is a gap. Any other that stands out is named."""
    distinct = np.unique(values[~np.isnan(values)])
    codes = np.union1d(np.intersect1d(distinct, CODES), _negative_codes(values, distinct))
    others = values[~np.isin(values, codes) & ~np.isnan(values)]
    if not len(codes) or len(measured := np.unique(others)) < 2:
        return values
    low, high = measured[[0, -1]]
    for code in codes:
        times = int(np.count_nonzero(values == code))
        if code in CODES and code < 0 and (low >= 0 or (code < -900 and low > code / 2)):
            notes.append(f"{what} has {count(times, 'value')} of {code:g}, read as missing.")
            values = np.where(values == code, np.nan, values)
            continue
        apart = max(low - code, code - high) > (high - low) / 2
        heaped = times >= 5 and len(measured) > 0.9 * len(others)
        in_step = abs(code) == 9 and np.ptp(np.diff(distinct)) == 0  # as 1, 5 and 9 are
        if code not in CODES or (times > 1 and (apart or heaped) and not in_step):
            notes.append(
                Caution(
                    f"{what} has {count(times, 'value')} of {code:g}, unlike its others "
                    f"({low:g} to {high:g}). They were used as numbers: write NA if they stand "
                    "for missing values."
                )
            )
    return values


def _negative_codes(values: np.ndarray, distinct: np.ndarray) -> np.ndarray:
    """The few lowest values, if they are whole and negative, and do not continue the others."""
    n_whole = len(list(takewhile(lambda v: v < 0 and (v % 1 == 0 or v in CODES), distinct[:8])))
    for n in range(min(n_whole, len(distinct) - 3), 0, -1):
        codes, rest = distinct[:n], values[values >= distinct[n]]
        times = np.array([np.count_nonzero(values == code) for code in codes])
        gap, step = distinct[n] - codes[-1], np.median(np.diff(distinct[n:]))
        spread = np.ptp(np.percentile(rest, [25, 75]))
        if distinct[n] >= 0:  # they alone are negative
            far = gap > max(spread, 2 * step) * (1 if times.sum() > 3 else 1.5)
            heaped = times.max() >= max(5, 5 * len(rest) / (len(distinct) - n))
            skipping = (
                times[0] >= 5 and n <= 4 and np.diff(distinct[: n + 1]).max() > 1.5 * step >= 1.5
            )
        else:
            far, heaped, skipping = (
                times.min() > 1 and gap > max(3 * spread, 2 * step),
                False,
                False,
            )
        if (far or heaped or skipping) and times.sum() < len(rest):
            return codes
    return distinct[:0]
