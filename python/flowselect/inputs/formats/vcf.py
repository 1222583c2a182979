"""VCF 4.0 to 4.4, and BCF. Text is parsed here, as htslib ends the process on some slips."""

import re
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.memory import require_memory
from ...core.study import MISSING, Panel
from ...core.words import Caution, count, quoted
from ...errors import InputError
from ..calls import STEPS, ArrayCalls, spans
from ..coding import MOST_COPIES, SLACK, highest_dosage, pack, stated_ploidies, unpack
from ..dosages import Fractions, are_fractions, from_steps, in_steps, whole_steps
from ..ids import require_unique
from ..markers import named_map
from ..sheets.rows import ragged
from ..sheets.text import lines, require_room
from .common import Loaded, library
from .vcf_cells import are_zero, meaning, spellings_of

_FIXED_COLUMNS = 9
_BATCH_BYTES = 2**18
_FIELDS = ("GT", "DS", "GP")  # the first that has any call is used
_REFERENCE = pack(0, np.arange(1, MOST_COPIES + 1))
_REMARKS = {
    "multiple": "At {} with several ALT alleles, all of them are counted.",
    "DS": "At {} with no GT calls, the dosage was used.",
    "GP": "At {} with no GT calls, the dosage was worked out from GP.",
    "filtered": "Kept {} that did not pass FILTER. Remove them first if they are unreliable.",
    "empty": "At {} with no GT, DS or GP field, all calls are missing.",
}


class _Header(NamedTuple):
    samples: list[str]
    may_be_phred: bool


class _Record(NamedTuple):
    place: str
    n_alleles: int
    keys: list[str]
    cells: str


class _Imputed(NamedTuple):
    """Some records whose dosages have fractions."""

    sites: np.ndarray
    steps: np.ndarray
    ploidies: np.ndarray  # that the dosages go up to, where that is stated


@dataclass
class _Tally:
    """What the records say besides their calls."""

    sites: list[tuple[str, str, int, str]] = field(default_factory=list)
    remarks: Counter[str] = field(default_factory=Counter)
    unread: int = 0  # calls of 0/0 from no reads
    imputed: list[_Imputed] = field(default_factory=list)


def read_vcf(path: Path, notes: list[str]) -> Loaded:
    columns = next((line for line in lines(path, []) if not line.startswith("##")), "")
    require_room(path, len(columns.split()), 2)
    numbered = ((f"{path}, line {n}", line) for n, line in enumerate(lines(path, notes), 1))
    return read_records(path, numbered, notes)


def read_records(path: Path, text: Iterable[tuple[str, str]], notes: list[str]) -> Loaded:
    """`text` has each line of a VCF, after its place for errors."""
    tally, samples, blocks, n_cells, n_sites = _Tally(), list[str](), [], 0, 0
    for header, records in _batches(path, text, tally):
        samples = samples or header.samples
        packed, order = _packed_calls(records, header, tally), _order(header, samples, records)
        for rows, steps, ploidies in _imputed(records, header, packed):
            tally.imputed.append(_Imputed(n_sites + rows, steps[:, order], ploidies[:, order]))
            n_cells += 5 * steps.size
        blocks.append(packed[:, order])
        n_cells, n_sites = n_cells + packed.size, n_sites + len(packed)
        if len(blocks) % 256 == 0:
            require_memory(n_cells, str(path), "Convert it to .bed, which is read in pieces.")
    if not blocks:
        raise InputError(f"{path} has no variants. Export it again.")
    if tally.remarks["empty"] == len(tally.sites):
        raise InputError(f"{path} has no GT, DS or GP fields. Call the genotypes first.")
    calls = np.concatenate(blocks)
    blocks.clear()
    notes.append(f"Calls count the ALT allele of {path.name}.")
    top = highest_dosage(calls) if tally.remarks["DS"] else 0
    n_beyond = sum(int(np.count_nonzero((row > 2) & (row <= top))) for row in calls[: top and None])
    ploidy = unpack(calls, notes)
    if top > ploidy or 0 < 1000 * n_beyond < tally.remarks["DS"] * len(samples):
        raise InputError(
            f"{path} has {count(n_beyond, 'dosage')} above 2, up to {top}, and the other calls do "
            "not bear that ploidy out. Correct them, or write . if they are missing."
        )
    notes += [
        say.format(count(n, "site")) for k, say in _REMARKS.items() if (n := tally.remarks[k])
    ]
    whole = _with_dosages(calls, tally.imputed, ploidy)
    notes += Fractions.of(whole).notes() + _doubts(path, calls, tally.unread)
    names, chromosome, position, alleles = zip(*tally.sites, strict=True)
    markers = named_map(names, chromosome, position, alleles, notes)
    return Loaded(Panel(whole, samples, markers, ploidy))


def _with_dosages(calls: np.ndarray, imputed: list[_Imputed], ploidy: int) -> ArrayCalls:
    """A cell with no dosage keeps its call. One of another ploidy is rescaled, as its call is,
    unless the record's go beyond that ploidy, as some programs write those of males."""
    if not imputed:
        return ArrayCalls(calls)
    whole = whole_steps(calls)
    while imputed:
        sites, steps, ploidies = imputed.pop()
        stated = (ploidies > 0) & (steps > 0)
        beyond = (stated & (steps > (ploidies + SLACK) * STEPS)).any(1, keepdims=True)
        scales = np.where(stated & ~beyond, ploidy / np.maximum(ploidies, 1), 1)
        scaled = np.minimum(np.rint(steps * scales), ploidy * STEPS)
        whole[sites] = np.where(steps == MISSING, whole[sites], scaled)
    return from_steps(whole, ploidy)


def _doubts(path: Path, calls: np.ndarray, n_unread: int) -> list[str]:
    """Two ways in which callers confuse REF with unknown. Neither is proven, so no call changes."""
    n_reference, n_missing = (
        sum(int((calls[part] == call).sum()) for part in spans(*calls.shape))
        for call in (0, MISSING)
    )
    doubts: list[str] = []
    if n_missing > max(10 * n_reference, 0.05 * calls.size):
        doubts.append(
            Caution(
                f"{path.name} has {count(n_reference, 'reference call')} (0/0) and {n_missing:,} "
                "missing ones, as when files that list only variants are merged. Those were left "
                "missing. Call the samples jointly, or use `bcftools merge --missing-to-ref`."
            )
        )
    if n_unread:
        note = (
            f"{path.name} has {count(n_unread, 'call')} of 0/0 with no reads (a depth of 0), which "
            "some callers write for a missing call. They were kept: unless they are imputed, set "
            "them to ./. with `bcftools +setGT`."
        )
        doubts.append(Caution(note) if n_unread > 0.001 * calls.size else note)
    return doubts


def _batches(
    path: Path, text: Iterable[tuple[str, str]], tally: _Tally
) -> Iterator[tuple[_Header, list[_Record]]]:
    """A few records at a time. Files that were joined end to end have several headers."""
    header, may_be_phred, records, size = None, True, list[_Record](), 0
    for place, line in text:
        line = line.strip()
        is_columns = line.startswith("#CHROM")
        if header and records and (is_columns or size > _BATCH_BYTES):
            yield header, records
            records, size = [], 0
        if is_columns:
            header = _Header(_samples(line, path), may_be_phred)
        elif line.startswith(("#", '"#')):
            if version := re.match(r"##fileformat=VCFv(\d\.\d)", line):
                may_be_phred = version[1] < "4.3"
        elif line and header:
            records.append(_record(line, place, len(header.samples), tally))
            size += len(line)
    if header is None:
        raise InputError(f"{path} has no #CHROM line, so it is not a whole VCF. Export it again.")
    if records:
        yield header, records


def _samples(line: str, path: Path) -> list[str]:
    samples = [name.strip() for name in line.split("\t" if "\t" in line else None)][_FIXED_COLUMNS:]
    if not samples:
        raise InputError(f"{path} lists sites but no samples. Export it with genotypes.")
    require_unique(samples, str(path), "sample IDs", "Keep one column per sample.")
    return samples


def _record(line: str, place: str, n_samples: int, tally: _Tally) -> _Record:
    line = line if "\t" in line else "\t".join(line.split())
    if (n_fields := line.count("\t") + 1) != _FIXED_COLUMNS + n_samples:
        raise ragged(place, n_fields, _FIXED_COLUMNS + n_samples)
    *fixed, cells = line.split("\t", _FIXED_COLUMNS)
    chromosome, position, name, _, alt, _, passed, _, keys = (x.strip(' "') for x in fixed)
    if not (position.isascii() and position.isdigit() and len(position) < 16):
        raise InputError(f"{place}: the position {quoted(position)} is not a number. Correct it.")
    if "\0" in line:
        raise InputError(f"{place}: it holds NUL bytes, so the file is damaged. Copy it again.")
    tally.sites.append((name, chromosome, int(position), alt))
    tally.remarks["multiple"] += "," in alt
    tally.remarks["filtered"] += passed not in ("PASS", ".", "")
    return _Record(place, alt.count(",") + 2, keys.split(":"), cells)


def _packed_calls(records: list[_Record], header: _Header, tally: _Tally) -> np.ndarray:
    calls = np.full((len(records), len(header.samples)), MISSING, dtype=np.int8)
    tally.remarks["empty"] += sum(set(_FIELDS).isdisjoint(record.keys) for record in records)
    for key in _FIELDS:
        alike = defaultdict(list)
        for row in np.flatnonzero(calls.max(axis=1) == MISSING).tolist():
            if key in records[row].keys:
                alike[records[row].keys.index(key), records[row].n_alleles].append(row)
        for rows in alike.values():
            codes, dosages, ploidies = _read_field([records[row] for row in rows], key, header)
            copies = np.nan_to_num(np.rint(dosages), nan=MISSING).astype(int)
            calls[rows] = pack(copies, ploidies).astype(np.int8)[codes]
            tally.remarks[key] += len(rows)
    by_depth = defaultdict(list)
    for row, record in enumerate(records):
        if depth := next((key for key in ("DP", "AD") if key in record.keys), None):
            by_depth[record.keys.index(depth)].append(row)
    for at, rows in by_depth.items():
        unread = are_zero([records[row].cells for row in rows], at)
        tally.unread += int(np.isin(calls[rows].ravel()[unread], _REFERENCE).sum())
    return calls


def _imputed(records: list[_Record], header: _Header, packed: np.ndarray) -> Iterator[_Imputed]:
    """From DS, or else GP. Beside GT, a GP that is not plain probabilities is a caller's, and one
    that cannot be read is no reason to refuse the calls."""
    alike = defaultdict(list)
    for row, record in enumerate(records):
        if key := next((key for key in _FIELDS[1:] if key in record.keys), None):
            alike[key, record.keys.index(key), record.n_alleles, "GT" in record.keys].append(row)
    for (key, _, _, has_calls), rows in alike.items():
        own = header._replace(may_be_phred=header.may_be_phred and not has_calls)
        try:
            codes, dosages, ploidies = _read_field([records[row] for row in rows], key, own)
        except InputError:
            if key == "GP" and has_calls:
                continue
            raise
        steps = in_steps(dosages, MOST_COPIES)
        if (kept := are_fractions(steps)[codes].any(1)).any():
            stated = stated_ploidies(packed[rows]) if key == "DS" else ploidies[codes]
            yield _Imputed(np.array(rows)[kept], steps[codes[kept]], stated[kept].astype(np.int8))


def _read_field(
    records: list[_Record], key: str, header: _Header
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of records that have as many alleles, and the field in the same place: each cell's place in
    a list of spellings, and their dosages and ploidies."""
    codes, spellings = spellings_of([r.cells for r in records], records[0].keys.index(key))
    meanings = []
    for code, text in enumerate(spellings):
        try:
            meanings.append(meaning(text, key, records[0].n_alleles, header.may_be_phred))
        except ValueError as problem:
            row, column = divmod(int(np.argmax(codes == code)), len(header.samples))
            raise InputError(
                f"{records[row].place}, sample {quoted(header.samples[column])}: {quoted(text)} "
                f"{problem}. Correct it."
            ) from None
    dosages, ploidies = map(np.array, zip(*meanings, strict=True))
    return codes.reshape(len(records), -1), dosages.astype(np.float64), ploidies


def _order(header: _Header, samples: list[str], records: list[_Record]) -> list[int] | slice:
    if header.samples == samples:
        return slice(None)
    if set(header.samples) != set(samples):
        raise InputError(
            f"{records[0].place}: a later #CHROM line lists other samples than the first. Join "
            "such files with `bcftools merge`."
        )
    column = {name: j for j, name in enumerate(header.samples)}
    return [column[name] for name in samples]


_AS_TEXT = """
import sys
sys.path[:] = sys.argv[2:]
from cyvcf2 import VCF
reader, write = VCF(sys.argv[1]), sys.stdout.buffer.write
write(reader.raw_header.encode())
for record in reader:
    write(str(record).encode())
"""


def read_bcf(path: Path, notes: list[str]) -> Loaded:
    library("cyvcf2", "cyvcf2", "BCF files")
    with closing(_as_text(path)) as text:
        return read_records(path, text, notes)


def _as_text(path: Path) -> Generator[tuple[str, str], None, None]:
    command = [sys.executable, "-c", _AS_TEXT, str(path.resolve()), *sys.path]
    n_records = 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        for line in child.stdout or ():
            n_records += not line.startswith(b"#")
            yield f"{path}, record {n_records}", line.decode(errors="replace")
    if child.returncode:
        raise InputError(
            f"{path} is cut short or damaged after record {n_records:,}. Copy or export it again."
        )
