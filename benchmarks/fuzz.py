"""Damage small valid files at random: each must end in a result or an InputError.

    python benchmarks/fuzz.py [--rounds 200] [--seed 0] [KIND ...]

Each kind of file runs in a process of its own, so that a crash is reported too. The inputs that
fail are kept in a temporary folder, which is printed.
"""

import argparse
import gzip
import io
import random
import re
import shutil
import subprocess
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import flowselect
from flowselect.inputs import prepare, prepare_features
from flowselect.inputs.genes import read_genes

TESTS = Path(__file__).parents[1] / "tests" / "python"
sys.path.insert(0, str(TESTS / "inputs"))
import genotype_writers as writers  # noqa: E402

TOKENS = [
    *(b"", b" ", b"\t", b"\n", b"\r", b",", b";", b":", b'"', b"#", b"\0", b"\xff", b".", b"-"),
    *(b"NA", b"nan", b"inf", b"-9", b"3", b"0", b"1e999", b"9" * 30, b"0.5", b"1,5", b"#REF!"),
    *(b"A", b"H", b"+", b"A/G/T", b"0/0/1", b"|", b"Total", b"id", b"chr", b"pos", b"null", b"[]"),
    *(b"{}", b"true", "²".encode(), "٣".encode()),
]
NAMES = [f"Gm0{c}_{p}000_A_G" for c in (1, 2) for p in (1, 20, 300)]
GENO = pd.DataFrame(
    np.random.default_rng(0).choice([0, 1, 2, np.nan], (12, 6)), list("abcdefghijkl"), NAMES
)
MAP = "marker,chr,cM,pos\n" + "".join(f"{n},{n[3]},0.5,{n.split('_')[1]}\n" for n in NAMES)
SAMPLE = "ID_1 ID_2 missing sex oil\n0 0 0 D P\n" + "".join(
    f"f {name} 0 {1 + i % 2} {i}.5\n" for i, name in enumerate(GENO.index)
)
TRAITS = "id;oil;site\n" + "".join(f"{s};{i},5;{'ns'[i % 2]}\n" for i, s in enumerate(GENO.index))
GFF = (
    "NC_1\ts\tregion\t1\t99\t.\t+\t.\tchromosome=1\nNC_1\ts\tgene\t5\t9\t.\t+\t.\tID=a;Name=b\n"
    '2\ts\texon\t5\t9\t.\t-\t.\tgene_id "c";\n'
)
CROSS = "oil,sex,a,b,c\n,,1,1,X\n,,0,5.5,0\n" + "1.5,f,A,H,-\n2,m,B,C,A\n7,m,H,A,B\n" * 3
CONTROL = "crosstype: f2\ngeno: panel.csv\npmap: map.csv\ngenotypes:\n  0: 1\n  1: 2\n  2: 3\n"

Write = Callable[[Path], Path]
Read = Callable[[Path], object]


def text(name: str, content: str) -> Write:
    def write(folder: Path) -> Path:
        (folder / name).write_text(content)
        return folder / name

    return write


def panel(write: Callable[..., Path], suffix: str | None = None) -> tuple[Write, Read]:
    """`suffix` is that of the file to damage, in a set of several."""

    def written(folder: Path) -> Path:
        path = write(folder, GENO)
        return path.with_suffix(suffix or path.suffix)

    return written, lambda path: prepare_features(path, genotypes=True).features.calls.fingerprint()


def plain_bcf(folder: Path, geno: pd.DataFrame) -> Path:
    """Uncompressed, or else a checksum would catch all the damage."""
    path = writers.write_bcf(folder, geno)
    path.write_bytes(gzip.decompress(path.read_bytes()))
    return path


def plain_bgen(folder: Path, geno: pd.DataFrame) -> Path:
    path = writers.write_bgen(folder, geno, compression=None)
    path.with_suffix(".bgen.bgi").unlink()
    return path


def control_file(folder: Path) -> Path:
    writers.write_csv(folder, GENO)
    (folder / "map.csv").write_text(MAP)
    return text("cross.yaml", CONTROL)(folder)


def saved_model(folder: Path) -> Path:
    return Path(shutil.copy(TESTS / "models" / "saved" / "v1-hmm.zip", folder))


KINDS: dict[str, tuple[Write, Read]] = {
    "csv": panel(writers.write_csv),
    "rows": panel(writers.write_marker_rows),
    "hapmap": panel(writers.write_hapmap),
    "raw": panel(writers.write_raw),
    "bimbam": panel(writers.write_bimbam),
    "vcf": panel(writers.write_vcf),
    "bcf": panel(plain_bcf),
    "bed": panel(writers.write_bed),
    "bim": panel(writers.write_bed, ".bim"),
    "fam": panel(writers.write_bed, ".fam"),
    "pgen": panel(writers.write_pgen),
    "pvar": panel(writers.write_pgen, ".pvar"),
    "psam": panel(writers.write_pgen, ".psam"),
    "bgen": panel(plain_bgen),
    "map": (text("map.csv", MAP), lambda path: prepare_features(GENO, markers=path)),
    "traits": (text("traits.csv", TRAITS), lambda path: prepare(GENO, path)),
    "sample": (text("study.sample", SAMPLE), lambda path: prepare(GENO, path)),
    "cross": (text("cross.csv", CROSS), lambda path: prepare(path, None)),
    "control": (control_file, prepare_features),
    "genes": (text("genes.gff3", GFF), lambda path: read_genes(path, ["1", "2"])),
    "model": (saved_model, lambda path: repr(flowselect.load(path))),
}


def damaged(data: bytes, rng: random.Random) -> bytes:
    if data.startswith(b"PK") and rng.random() < 0.8:  # inside the archive, behind its checksums
        source, buffer = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
        target = rng.choice(["header.json", rng.choice(source.namelist())])
        with zipfile.ZipFile(buffer, "w") as archive:
            for name in source.namelist():
                member = source.read(name)
                archive.writestr(name, damaged(member, rng) if name == target else member)
        return buffer.getvalue()
    for _ in range(rng.choice([1, 1, 2, 5])):
        pieces = re.split(rb"([\s,;:])", data) if rng.random() < 0.7 else data.splitlines(True)
        i, j, at = (rng.randrange(max(n, 1)) for n in (len(pieces), len(pieces), len(data)))
        data = rng.choice(
            [
                b"".join([*pieces[:i], rng.choice(TOKENS), *pieces[i + 1 :]]),
                b"".join([*pieces[:i], *pieces[j : j + 1], *pieces[i + 1 :]]),
                b"".join([*pieces[:i], *pieces[j:]]),
                data.replace(b"".join(pieces[i : i + 1]) or b"0", rng.choice(TOKENS)),
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at],
            ]
        )
    return data


def fuzz(kind: str, rounds: int, seed: int, folder: Path) -> int:
    """The number of inputs that failed. After a crash, the folder holds the one that caused it."""
    write, read = KINDS[kind]
    path, outcomes, seen = write(folder), Counter[str](), set()
    read(path)
    valid = path.read_bytes()
    for number in range(rounds):
        path.write_bytes(damaged(valid, random.Random(f"{kind} {seed} {number}")))
        try:
            read(path)
            outcomes["read"] += 1
        except flowselect.InputError:
            outcomes["refused"] += 1
        except Exception as error:
            outcomes["failed"] += 1
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "flowselect" in frame.filename][-1]
            if (place := f"{Path(last.filename).name}:{last.lineno}") not in seen:
                seen.add(place)
                kept = shutil.copy(path, folder / f"{number}-{path.name}")
                print(f"  {kept}: {place}: {error!r:.150}")
    print(f"{kind}: {dict(outcomes)}")
    return outcomes["failed"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=", ".join(KINDS))
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.folder:
        warnings.simplefilter("ignore")
        return int(fuzz(asked.kinds[0], asked.rounds, asked.seed, asked.folder) > 0)
    failed = False
    for kind in asked.kinds:
        folder = tempfile.mkdtemp(prefix=f"fuzz-{kind}-")
        options = [f"--rounds={asked.rounds}", f"--seed={asked.seed}", f"--folder={folder}"]
        if status := subprocess.run([sys.executable, __file__, kind, *options]).returncode:
            print(f"{kind}: {'crashed' if status != 1 else 'failed'}; see {folder}", flush=True)
            failed = True
        else:
            shutil.rmtree(folder)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
