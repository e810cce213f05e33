"""Outside data: found in ``S2INPAINT_DATA`` or the cache, or downloaded and checked."""

from __future__ import annotations

import csv
import hashlib
import os
import shutil
import tarfile
import textwrap
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pooch

from s2inpaint._files import scratch_in

from ._downloads import ONLINE, disk_fault, download

TIMEOUT = 5.0  # seconds of silence after which one try at a download is given up
_COLUMNS = 60  # JupyterLab breaks a longer line in the middle of a word
_CALTECH_ARCHIVE = "caltech101/caltech-101.zip"
_CALTECH_FOLDER = "caltech101/101_ObjectCategories"


class DataUnavailable(OSError):
    """Outside data is not on this machine and could not be downloaded."""

    def _render_traceback_(self) -> list[str]:
        """What Jupyter shows in place of a traceback."""
        return [textwrap.fill(line, _COLUMNS) for line in str(self).splitlines()]


@dataclass(frozen=True)
class Source:
    """One row of the registry. ``size`` is in bytes, and 0 if we have not seen the file."""

    file: str
    url: str
    checksum: str
    licence: str
    size: int = 0


def project_data() -> Path:
    """The project's ``data`` folder: inside the package in a wheel, at the root in a clone."""
    package = Path(__file__).resolve().parent
    return package / "_data" if (package / "_data").is_dir() else package.parents[1] / "data"


def registry() -> dict[str, Source]:
    with (project_data() / "registry.csv").open(encoding="utf-8", newline="") as file:
        rows: list[dict[str, Any]] = list(csv.DictReader(file))
    return {row["file"]: Source(**row | {"size": int(row["size"] or 0)}) for row in rows}


def names(group: str) -> list[str]:
    """The registered files in a folder such as ``panoramas/test``, or the one file named."""
    group = group.rstrip("/")
    found = [name for name in registry() if name == group or name.startswith(group + "/")]
    if not found:
        groups = sorted({name.rpartition("/")[0] for name in registry()})
        raise ValueError(f"expected a data set from {', '.join(groups)}, got {group!r}")
    return found


def cache() -> Path:
    return Path(os.environ.get("S2INPAINT_CACHE") or pooch.os_cache("s2inpaint")).expanduser()


def anchor_settings() -> None:
    """Make the folders in the environment absolute, for processes that start somewhere else."""
    for name in ("S2INPAINT_DATA", "S2INPAINT_CACHE"):
        if given := os.environ.get(name):
            os.environ[name] = str(Path(given).expanduser().absolute())


def find(name: str) -> Path | None:
    """Where a file already is on this machine, if anywhere. Its checksum is not read."""
    name = _CALTECH_FOLDER if name == _CALTECH_ARCHIVE else name
    given = os.environ.get("S2INPAINT_DATA")
    folders = [Path(given).expanduser(), cache()] if given else [cache()]
    return next((folder / name for folder in folders if (folder / name).exists()), None)


def fetch(name: str) -> Path:
    """The path of a registered file, or of the unpacked folder for Caltech101."""
    source, path = registry()[name], find(name)
    if name == _CALTECH_ARCHIVE:
        return path or _unpack_caltech(_download(source))
    if path is not None:
        algorithm, _, expected = source.checksum.partition(":")
        if pooch.file_hash(str(path), algorithm) == expected:
            return path
        if path != cache() / name:
            raise ValueError(f"{path} does not match its checksum: replace it or delete it")
    return _download(source)


def caltech101() -> Path:
    """The folder of Caltech101's classes."""
    return fetch(_CALTECH_ARCHIVE)


def _unavailable(name: str, problem: str, advice: str) -> DataUnavailable:
    command = f"`s2inpaint data {name.rpartition('/')[0]}`"
    return DataUnavailable(f"{name} {problem}. {advice.format(command=command)}")


def _download(source: Source) -> Path:
    if os.environ.get("S2INPAINT_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        raise _unavailable(source.file, "is not here and S2INPAINT_OFFLINE is set", ONLINE)
    target = cache() / source.file
    if fault := download(source.url, source.checksum, target, TIMEOUT):
        raise _unavailable(source.file, f"could not be downloaded: {fault.cause}", fault.advice)
    return target


def _unpack_caltech(archive: Path) -> Path:
    """Unpack the archive and delete it. If the disk fails, keep it for the next try."""
    target = cache() / _CALTECH_FOLDER
    try:
        _unpack(archive, target)
    except OSError as error:
        if not target.is_dir():  # or else another process has unpacked it meanwhile
            fault = disk_fault(error, archive.parent)
            problem = f"could not be unpacked: {fault.cause}"
            raise _unavailable(_CALTECH_ARCHIVE, problem, fault.advice) from error
    archive.unlink(missing_ok=True)
    return target


def _unpack(archive: Path, target: Path) -> None:
    scratch = scratch_in(archive.parent)
    try:
        with zipfile.ZipFile(archive) as outer:
            inner = next(n for n in outer.namelist() if Path(n).name == f"{target.name}.tar.gz")
            with outer.open(inner) as stream, tarfile.open(fileobj=stream, mode="r|gz") as tar:
                _extract_files(tar, scratch)
        (scratch / target.name).rename(target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _extract_files(tar: tarfile.TarFile, folder: Path) -> None:
    """Write an archive's plain files under ``folder``, with none of its links or permissions.

    ``extractall(filter="data")`` would serve, but Python has it only from 3.11.4.
    """
    folder = folder.resolve()
    for member in tar:
        content = tar.extractfile(member) if member.isfile() else None
        if content is None:
            continue
        path = (folder / member.name).resolve()
        if not path.is_relative_to(folder):
            raise ValueError(f"expected names inside the archive's folder, got {member.name!r}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.read())


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
