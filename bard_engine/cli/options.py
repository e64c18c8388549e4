"""Flags that commands share. Each defaults to None, so that one left out does not override a settings file."""

from __future__ import annotations

import argparse
from typing import Any

from bard_engine import validation as check
from bard_engine.errors import BardError

Commands = Any  # argparse does not name the type that add_subparsers returns

_READING: dict[str, dict[str, Any]] = {
    "probe_column": {"metavar": "NAME", "help": "column of probe names"},
    "chrom_column": {"metavar": "NAME", "help": "column of chromosomes"},
    "pos_column": {"metavar": "NAME", "help": "column of positions or bin starts"},
    "end_column": {"metavar": "NAME", "help": "column of bin ends"},
    "sample_column": {"metavar": "NAME", "help": "column of sample ids in a long table"},
    "value_columns": {"metavar": "NAME", "nargs": "+", "help": "columns that hold the signal"},
    "transpose": {"action": argparse.BooleanOptionalAction, "help": "the table has one row per sample"},
    "scale": {"choices": ("auto", "log2", "copy_number", "ratio"), "help": "normal is 0, 2 or 1"},
    "species": {"choices": ("auto", "human", "other"), "help": "human reads 23 to 26 as X, Y, XY and MT"},
    "encoding": {"metavar": "NAME", "help": "text encoding, such as cp1252"},
    "decimal": {"metavar": "MARK", "help": "decimal mark: . or ,"},
    "floor": {"type": float, "metavar": "LRR", "help": "the value that stands for no copies"},
    "max_cells": {"type": float, "metavar": "N", "help": "most probes x samples to read"},
    "max_bytes": {"type": float, "metavar": "N", "help": "most bytes to read after decompression"},
}


def _switch(text: str) -> dict[str, Any]:
    return {"action": argparse.BooleanOptionalAction, "help": text}


def _pair(first: str, second: str, text: str) -> dict[str, Any]:
    return {"type": float, "nargs": 2, "metavar": (first, second), "help": text}


_MODEL: dict[str, dict[str, Any]] = {
    "p_affected": {"metavar": "P", "help": "p_k, the chance that a sample carries a CNV; or a file of sample, value"},
    "mean_range": _pair("A", "B", "smallest and largest shift of a carrier's mean"),
    "direction": {"choices": ("both", "loss", "gain"), "help": "which shifts to look for"},
    "extreme_means": _switch("also allow shifts down to -4 and up to +2"),
    "mean_per_carrier": _switch("give each carrier its own mean"),
    "noise": {"choices": ("gaussian", "student"), "help": "noise model"},
    "noise_df": {"type": float, "metavar": "DF", "help": "degrees of freedom of Student noise"},
    "sigma": {"metavar": "S", "help": "noise level, estimated if left out; or a file of sample, value"},
    "pi_normal": {"type": float, "metavar": "P", "help": "pi_N, the chance that normal follows abnormal"},
    "normal_length": _pair("K", "P", "negative binomial length of normal segments"),
    "abnormal_length": _pair("K", "P", "negative binomial length of abnormal segments"),
    "src_threshold": {"type": float, "metavar": "ALPHA", "help": "SRC threshold; 0 is exact and quadratic"},
    "src_grace": {"type": int, "metavar": "N", "help": "probes for which a new segment is spared by SRC"},
    "mean_nodes": {"type": int, "metavar": "N", "help": "quadrature nodes on each side of the mean prior"},
    "seed": {"type": int, "metavar": "N", "help": "seed of every random choice"},
}
_CLEANING: dict[str, dict[str, Any]] = {
    "centre_samples": _switch("subtract each sample's baseline"),
    "centre_probes": _switch("subtract each probe's median"),
    "remove_artefacts": _switch("remove patterns that samples share"),
    "remove_waves": _switch("remove each sample's slow waves"),
    "sample_noise": _switch("estimate the noise of each sample"),
    "probe_noise": _switch("estimate the noise of each probe"),
    "split_at_gaps": _switch("never let a call bridge a centromere-sized gap"),
    "sex_chromosomes": _switch("analyse X and Y, each sex centred on its own"),
    "sexes": {"metavar": "FILE", "help": "table of sample, sex that overrides the inferred sex"},
    "exclude_samples": {"nargs": "+", "metavar": "ID", "help": "samples to leave out"},
    "exclude_outliers": _switch("leave out samples flagged as noisy, wavy or sparse"),
    "exclude_regions": {"metavar": "BED", "help": "regions to leave out"},
}
_CALLING: dict[str, dict[str, Any]] = {
    "gamma": {"type": float, "metavar": "G", "help": "call where the probability is at least 1/(1+G); default 1/3"},
    "min_probes": {"type": int, "metavar": "N", "help": "fewest probes in a call or region"},
    "merge_calls": _switch("join near pieces of one sample's event"),
    "genome_build": {"metavar": "LABEL", "help": "label carried into the exports, such as GRCh38"},
}
_PASS: dict[str, dict[str, Any]] = {
    "pass_threshold": {"metavar": "T", "help": "simulated (default), quick, or a number"},
    "pass_error_rate": {"type": float, "metavar": "P", "help": "type I error to simulate for; default 0.05"},
    "pass_max_length": {"type": int, "metavar": "L", "help": "longest interval in probes; default 200"},
}
_GAMMA_FLAGS = ("gamma", "false_share", "probe_share")
PASS_FLAGS = tuple(_PASS)
READING_FLAGS = tuple(_READING)
SETTINGS_FLAGS = (*_MODEL, *_CLEANING, *_CALLING)


def _add_group(parser: argparse.ArgumentParser, title: str, flags: dict[str, dict[str, Any]]) -> None:
    group = parser.add_argument_group(title)
    for name, details in flags.items():
        group.add_argument("--" + name.replace("_", "-"), **details)


def add_inputs(parser: argparse.ArgumentParser, nargs: str = "+") -> None:
    """INPUT..., `--probe-map` and the flags that override the reader's guesses."""
    parser.add_argument("inputs", nargs=nargs, metavar="INPUT", help="files, folders or zips of log-R ratios")
    parser.add_argument("--probe-map", metavar="FILE", help="table of probe name, chromosome and position")
    _add_group(parser, "reading (only where the automatic choice is wrong)", _READING)


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="folder for the results")


def add_settings(parser: argparse.ArgumentParser) -> None:
    """`--preset`, `--settings` and a flag for each setting."""
    parser.add_argument("--preset", choices=("array", "paper"), help="array (default), or the published model")
    parser.add_argument("--settings", metavar="run.json", help="start from an earlier run; other flags override it")
    _add_group(parser, "calling", _CALLING)
    _add_group(parser, "model", _MODEL)
    _add_group(parser, "cleaning and selection", _CLEANING)


def add_pass(parser: argparse.ArgumentParser) -> None:
    _add_group(parser, "PASS", _PASS)


def add_workers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("computing")
    group.add_argument("--threads", type=int, metavar="N", help="default: every core")
    group.add_argument("--scheduler", metavar="ADDRESS", help="send the work, and so the data, to this Dask cluster")


def check_gamma_flags(arguments: argparse.Namespace) -> None:
    """Gamma is given directly or from one share."""
    flags = {"--" + name.replace("_", "-"): value for name, value in given(arguments, _GAMMA_FLAGS).items()}
    if len(flags) > 1:
        raise BardError(f"{' and '.join(flags)} each set gamma. Give only one of them.")
    for flag, value in flags.items():
        if flag != "--gamma":
            check.number(0, 1, above=True, below=True)(flag, value)


def given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the flags that the user gave."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
