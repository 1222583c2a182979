"""The command's arguments, and its help."""

import argparse
import re
from typing import Any, NoReturn

from ..core.catalogue import FEATURE_MODELS
from ..core.options import PREDICTORS
from ..core.version import __version__

_SELECT = "flowselect select panel.vcf.gz traits.csv --trait oil --genes genes.gff3 --out oil"
_FIT = """flowselect fit panel.vcf.gz --out panel.zip
  flowselect select panel.vcf.gz traits.csv --model panel.zip --out results"""
_CALIBRATE = "flowselect calibrate panel.vcf.gz --model panel.zip --out check"
_EXPLAIN = "flowselect explain pipeline.joblib unseen.csv --trait price --out price"
_GENOTYPE_FILE = re.compile(r"\.(bed|pgen|bgen|bcf|(vcf|hmp)(\.\w+)*)$", re.IGNORECASE)


def _option(metavar: str, text: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": text, **more}


# All but `event` are the library's arguments of the same names, and have their defaults.
OPTIONS = {
    "trait": _option("NAME", "a column of PHENO; may be repeated (default: all)", action="append"),
    "event": _option(
        "NAME",
        "makes --trait a censored time: the column with 1 for an event, and 0 if censored",
        action="append",
    ),
    "fdr": _option("RATE", "the false discovery rate to hold (default: 0.1)", type=float),
    "covariates": _option(
        "FILE",
        "a table of what to adjust for; or a column of PHENO, which may be repeated",
        action="append",
    ),
    "environment": _option("NAME", "the column with each record's trial, if PHENO has records"),
    "weights": _option("NAME", "the column of PHENO with each row's precision"),
    "clusters": _option("NAME", "the column with each row's subject or site, if rows share them"),
    "time": _option("NAME", "the column with each row's place in time, for a series"),
    "loss": _option("NAME", "squared_error or absolute_error; for classes, log_loss or brier"),
    "predict": _option("FILE", "other samples' genotypes or features, for predictions.tsv"),
    "genes": _option("FILE", "GFF3, GTF or a table, to name the genes in each signal"),
    "markers": _option("FILE", "a map with chromosome and position, if GENO has none"),
    "response": _option(
        "KIND", "continuous, counts, binary, ordinal, multiclass or survival (default: recognised)"
    ),
    "model": _option("MODEL", f"{', '.join(FEATURE_MODELS)}, or a file from `flowselect fit`"),
    "seed": _option("N", "the same seed gives the same result (default: 0)", type=int),
    "n-traits": _option("N", "planted traits for each scenario (default: 10)", type=int),
    "n-causal": _option("N", "causes in each planted trait (default: up to 10)", type=int),
    "resolution": _option(
        "WIDTH", "auto, snp, or a width in base pairs; may be repeated", action="append"
    ),
    "groups": _option("FILE", "a label for each feature: those that share one are tested as one"),
    "correction": _option("NAME", "BH (the default), or the stricter BY"),
    "test": _option("NAME", "distilled, or hrt for the holdout randomization test"),
    "predictor": _option("NAME", ", ".join(PREDICTORS)),
    "sampler": _option("NAME", "auto, orbit or metropolis"),
    "n-samples": _option("N", "draws for the Metropolis sampler", type=int),
    "preset": _option("NAME", "paper: what is left at auto follows Hansen et al. (2022)"),
    "device": _option("NAME", "where torch runs: auto, cpu, cuda or mps"),
    "checkpoint": _option("DIR", "keeps finished work, so that the same command resumes"),
    "client": _option("ADDRESS", "a Dask scheduler, to spread the work"),
}
_METHOD = (
    "resolution groups correction test predictor sampler n-samples preset device checkpoint client"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **keywords)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"flowselect: error: {message}. See {self.prog} --help.\n")


def parse(arguments: list[str]) -> dict[str, Any]:
    """The command's name and settings, with the files as `X` and `y`."""
    top = _parser()
    known, later = top.parse_known_args(arguments)  # files may also come after an option
    if unknown := [word for word in later if word.startswith("-")]:
        top.error(f"unrecognized arguments: {' '.join(unknown)}")
    given = vars(known)
    if given["command"] == "explain":
        if later:
            top.error(f"unrecognized arguments: {' '.join(later)}")
        return given
    files = given.pop("X") + later
    if given["command"] != "fit":
        has_traits = len(files) > 1 and not _GENOTYPE_FILE.search(files[-1])
        given["y"] = files.pop() if has_traits else None
    if "event" in given and len(given["event"]) != len(given.get("trait", ())):
        top.error("give one --event for each --trait, in the same order")
    return {"X": files[0] if len(files) == 1 else files, **given}


def _parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="flowselect",
        description="Find what a trait depends on, at a controlled false discovery rate.",
        epilog=f"example:\n  {_SELECT}",
    )
    top.add_argument("--version", action="version", version=f"flowselect {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(
        name: str, purpose: str, example: str, out: dict, usual: str, rest: str, traits: str = ""
    ) -> None:
        command = commands.add_parser(
            name,
            help=purpose,
            usage=f"flowselect {name} GENO...{' [PHENO]' * (name != 'fit')} [options] "
            f"--out {out['metavar']}",
            prog=f"flowselect {name}",
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=f"example:\n  {example}",
        )
        formats = ".bed, .pgen, .bgen, VCF, HapMap, or a table with a row per sample"
        files = f"the genotypes or features, in one file or one for each chromosome: {formats}"
        command.add_argument("X", **_option("GENO", f"{files}{traits}", nargs="+"))
        _add_options(command, out, usual, rest)

    add(
        "select",
        "find each trait's signals, and write tables, plots and a report",
        _SELECT,
        _option("DIR", "the folder for signals.tsv, table.tsv, manhattan.png and report.html"),
        "trait event fdr covariates environment weights clusters time genes predict markers "
        "response model seed",
        _METHOD,
        ". Then PHENO, a table of sample IDs and traits",
    )
    add(
        "fit",
        "fit a model of the genotypes once, for many later runs",
        _FIT,
        _option("FILE", "where to save the model"),
        "covariates clusters time markers model seed",
        "preset device",
    )
    add(
        "calibrate",
        "check the false discovery rate with effects planted on your own genotypes",
        _CALIBRATE,
        _option("DIR", "the folder for calibration.tsv and calibration.png"),
        "trait fdr covariates markers model seed n-traits n-causal",
        _METHOD,
        ". Then PHENO, the real traits, only to pick the samples",
    )
    _add_explain(commands)
    return top


def _add_explain(commands: Any) -> None:
    command = commands.add_parser(
        "explain",
        help="find the features that a trained model needs, on rows that it has not seen",
        usage="flowselect explain ESTIMATOR TABLE --trait NAME [options] --out DIR",
        prog="flowselect explain",
        description="Find the features that a trained model needs, on rows that it has not seen.",
        epilog=f"example:\n  {_EXPLAIN}",
    )
    saved = "a model saved by joblib or pickle. Opening one runs its code, so give only your own"
    command.add_argument("estimator", **_option("ESTIMATOR", saved))
    command.add_argument("X", **_option("TABLE", "the model's columns, and the response"))
    command.add_argument("--trait", required=True, **_option("NAME", "the response's column"))
    out = _option("DIR", "the folder for table.tsv, importance.png and report.html")
    _add_options(command, out, "fdr loss clusters time model seed", "groups correction device")


def _add_options(command: argparse.ArgumentParser, out: dict, usual: str, rest: str) -> None:
    command.add_argument("--out", required=True, **out)
    for group, flags in ((command, usual), (command.add_argument_group("method"), rest)):
        for flag in flags.split():
            group.add_argument(f"--{flag}", default=argparse.SUPPRESS, **OPTIONS[flag])
    command.add_argument("--overwrite", action="store_true", help="replace an earlier run")
    command.add_argument("--quiet", action="store_true", help="show only warnings and errors")
