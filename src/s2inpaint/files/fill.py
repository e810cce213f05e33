"""Filling one file of any kind: checks first, then the work, then an atomic write."""

from __future__ import annotations

import tempfile
from importlib import import_module
from pathlib import Path

from .._files import atomic
from .check import check as check_outcome
from .images import CODECS
from .job import SUFFIXES, Job, kind_named, kind_of


def _check_writable(path: Path, force: bool) -> None:
    if path.is_dir():
        raise ValueError(f"expected a file name to write, but {path} is a folder")
    if path.exists() and not force:
        raise ValueError(f"{path} exists already: pass --force to replace it")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise ValueError(f"cannot write into {path.parent}: {error.strerror}") from error


def _check_options(job: Job, kind: str) -> None:
    if kind not in SUFFIXES:
        raise ValueError(f"a {kind} file can be a mask, but not an input")
    family = list(CODECS) if kind in CODECS else [kind]
    same_ending = job.target.suffix.lower() == job.source.suffix.lower()
    if kind_named(job.target) not in family and not (
        same_ending and kind_named(job.target) is None
    ):
        endings = ", ".join(SUFFIXES[member][0] for member in family)
        raise ValueError(f"expected an output name ending in {endings}, got {job.target.name}")
    pictures, science = ("panoramas", CODECS), ("FITS and NetCDF files", ("FITS", "NetCDF"))
    for flag, given, (users, kinds) in (
        ("--nadir", job.nadir is not None, pictures),
        ("--zenith", job.zenith is not None, pictures),
        ("--stereo", job.stereo, pictures),
        ("--texture", job.texture, pictures),
        ("--var", job.variables, science),
        ("--mask-var", job.mask_variable is not None, science),
        ("--vector", job.vectors, science),
        ("--std", job.std, science),
        ("--along", job.along is not None, ("NetCDF files", ("NetCDF",))),
        ("--draw", job.draw is not None, ("HEALPix FITS files", ("FITS",))),
    ):
        if given and kind not in kinds:
            what = "picture" if kind in CODECS else "file"
            raise ValueError(f"{flag} is for {users}, but this is a {kind} {what}")


def fill_file(
    job: Job, force: bool = False, check: bool = False, preview: Path | None = None
) -> None:
    """Carry out ``job``. If it fails, no file is created or changed."""
    kind = kind_of(job.source)
    _check_options(job, kind)
    _check_writable(job.target, force)
    if preview is not None:
        if preview.resolve() in {
            path.resolve() for path in (job.source, job.target, job.mask) if path
        }:
            raise ValueError(f"expected a name of its own for the preview, got {preview}")
        if preview.suffix.lower() != ".png":
            raise ValueError(f"expected a preview name ending in .png, got {preview.name}")
        _check_writable(preview, force)
    # Only this kind's libraries are loaded, since start-up is most of a small job.
    module = {"FITS": ".fits", "NetCDF": ".netcdf"}.get(kind, ".pictures")
    fill = import_module(module, __package__).fill
    with atomic(job.target, like=job.source) as scratch:
        outcomes = fill(job, scratch)
    job.say(f"wrote {job.target}" if outcomes else f"wrote {job.target}, with nothing filled")
    for outcome in outcomes if check else ():
        for line in check_outcome(outcome, job.options):
            job.say(line)
    if preview is not None and outcomes:
        from .preview import draw

        with atomic(preview, like=job.source) as scratch:
            draw(outcomes[0], scratch)
        job.say(f"wrote {preview}")
