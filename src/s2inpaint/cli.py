"""The command line. Heavy libraries load only when a command needs them."""

from __future__ import annotations

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from . import __version__
from ._files import tidy_on_signals
from .options import DEFAULT, METHODS, Options

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_EXPECTED = (ValueError, OSError, ImportError, FloatingPointError, MemoryError)
Device = Annotated[str, Option(help="Where the network runs: cpu, cuda or mps.")]
F360 = Annotated[Path | None, Option(metavar="FOLDER", help="Run Table 1 on a copy of F-360iSOD.")]


def _complain(error: BaseException, about: str = "") -> None:
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    else:
        text = "there is not enough memory" if isinstance(error, MemoryError) else str(error)
    typer.echo(f"error: {about}{' '.join(text.split())}", err=True)


def _say(line: str) -> None:
    typer.echo(line, err="warning: " in line)


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"s2inpaint {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    """Fill gaps in images on the sphere, and check the replication of the paper behind it."""


class _WithPairs(TyperCommand):
    """Gives ``--vector`` two words, since Typer has no type for a repeated pair."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for parameter in self.params:
            if parameter.name == "vector":
                parameter.nargs = 2


@app.command(cls=_WithPairs)
def fill(
    inputs: Annotated[list[Path], Argument(help="Panoramas, HEALPix FITS or NetCDF files.")],
    output: Annotated[Path, Option("--output", "-o", help="A file, or a folder for many inputs.")],
    mask: Annotated[
        Path | None,
        Option(
            help="White or True is missing. In a FITS mask, 1 is keep. A folder holds a mask "
            "for each input, under its name."
        ),
    ] = None,
    invert_mask: Annotated[
        bool, Option("--invert-mask", help="Read the mask the other way.")
    ] = False,
    nadir: Annotated[
        float | None, Option(metavar="DEGREES", help="Also fill this far around the south pole.")
    ] = None,
    var: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Fill only this variable or FITS column. It can be repeated."),
    ] = None,
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = DEFAULT,
    adapt: Annotated[
        bool, Option("--adapt", help="Fine-tune on the observed cells first.")
    ] = False,
    check: Annotated[bool, Option("--check", help="Report the error at hidden cells.")] = False,
    preview: Annotated[
        Path | None, Option(metavar="PNG", help="Draw before and after. A folder for many inputs.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace existing files.")] = False,
    device: Device = "cpu",
    mask_var: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The mask's variable or FITS column. NAME=CODE,CODE picks a NetCDF mask's flags.",
        ),
    ] = None,
    within: Annotated[
        str | None,
        Option(
            metavar="FILE_OR_VARIABLE",
            help="Fill gaps only where this is white or not 0. In NetCDF no fill reads or crosses "
            "the rest, and VARIABLE=CODE,CODE picks flags.",
        ),
    ] = None,
    grow: Annotated[
        int, Option(metavar="PIXELS", help="Widen the gaps, to take in a fringe. At most 4096.")
    ] = 0,
    zenith: Annotated[
        float | None, Option(metavar="DEGREES", help="Also fill this far around the north pole.")
    ] = None,
    stereo: Annotated[
        bool, Option("--stereo", help="The picture is two panoramas, one above the other.")
    ] = False,
    texture: Annotated[
        bool | None,
        Option(
            "--texture/--no-texture",
            help="Copy texture from the picture into wide holes. It is on for photographs.",
            show_default=False,
        ),
    ] = None,
    along: Annotated[
        str | None, Option(metavar="NAME", help="Learn from the other steps of this dimension.")
    ] = None,
    draw: Annotated[
        int | None, Option(metavar="SEED", help="Fill a sky with a random realisation.")
    ] = None,
    spectrum: Annotated[
        Path | None,
        Option(metavar="FILE", help="The power spectrum for --draw, as a text or FITS table."),
    ] = None,
    vector: Annotated[
        list[tuple] | None,
        Option(
            metavar="U V",
            parser=lambda words: words,
            help="Fill two variables or columns as one field: east and north, or a sky's Q and U. "
            "It can be repeated.",
        ),
    ] = None,
    std: Annotated[
        bool, Option("--std", help="Add NAME_std, the expected error of each filled cell.")
    ] = False,
    flat: Annotated[
        bool, Option("--flat", help="The picture is no panorama, but a cube face or a photo.")
    ] = False,
    complete: Annotated[
        bool, Option("--complete", help="Extend a cropped panorama to the whole sphere.")
    ] = False,
    weights: Annotated[
        Path | None, Option(metavar="FILE", help="Your own network for --method, from `train`.")
    ] = None,
) -> None:
    """Fill the gaps in files, of up to 268 million pixels a picture or map.

    With no mask, the gaps are the cells that the file marks: transparent, NaN, UNSEEN, a
    fill value, or outside the valid range.
    """
    from .files.batch import fill_files
    from .files.job import Job

    options = Options(method, adapt, device, progress=sys.stderr.isatty(), weights=weights)
    job = Job(
        inputs[0],
        output,
        mask,
        invert_mask,
        nadir,
        var,
        options,
        _say,
        mask_variable=mask_var,
        within=within,
        grow=grow,
        zenith=zenith,
        stereo=stereo,
        texture=texture,
        along=along,
        draw=draw,
        spectrum=spectrum,
        vectors=tuple(vector or ()),
        std=std,
        flat=flat,
        complete=complete,
    )
    failed = fill_files(inputs, job, force, check, preview)
    for source, reason in failed:
        _complain(reason, f"{source}: ")
    if len(inputs) > 1:
        _say(f"{len(inputs) - len(failed)} of {len(inputs)} files filled")
    raise typer.Exit(1 if failed else 0)


@app.command()
def verify(
    table: Annotated[int | None, Option(min=1, max=2, help="The paper's table, 1 or 2.")] = None,
    image: Annotated[str | None, Option(help="Only this image.")] = None,
    level: Annotated[int | None, Option(help="Only this level.")] = None,
    missing: Annotated[float | None, Option(help="Only this ratio, such as 0.8.")] = None,
    method: Annotated[
        str | None, Option(help="Only this method. Adapted rows are checked only when named.")
    ] = None,
    seed: Annotated[
        int | None, Option(help="Only this seed. The tables default to 0, and Table 2 has 1 and 2.")
    ] = None,
    study: Annotated[str | None, Option(help="Another study, by its name in data/results.")] = None,
    everything: Annotated[bool, Option("--all", help="Every cell of both tables.")] = False,
    f360isod: F360 = None,
) -> None:
    """Recompute stored results from the pixels.

    Fails if they differ by over 0.01 dB, or by over 0.05 dB in an adapted row.
    """
    from .replication.verification import verify_request

    wanted = {"image": image, "level": level, "missing": missing, "method": method, "seed": seed}
    verify_request(table, study, everything, f360isod, wanted, _say)


@app.command()
def reproduce(
    output: Annotated[Path, Option("--output", "-o", help="The folder for fresh results.")] = Path(
        "_build/results"
    ),
    dataset: Annotated[
        str | None,
        Option(
            help="Only this study, by its name in data/results, such as classic, or a picture or "
            "folder of your own."
        ),
    ] = None,
    missing: Annotated[float | None, Option(help="Only this ratio. It may be a new one.")] = None,
    extras: Annotated[
        bool, Option(help="Add baselines, the paper's system, adaptation and seeds to Table 2.")
    ] = True,
    store: Annotated[
        bool, Option("--store", help="Replace the stored results with the fresh ones.")
    ] = False,
    f360isod: F360 = None,
) -> None:
    """Run the experiments through papermill and compare with the stored results.

    An interrupted run goes on where it stopped.
    """
    from .replication import reproduction

    reproduction.reproduce(output, dataset, missing, extras, store, f360isod, _say)


@app.command()
def train(
    output: Annotated[
        Path, Option("--output", "-o", help="The folder for the checkpoint and the weights.")
    ] = Path("runs/train"),
    recipe: Annotated[
        str, Option(help="shipped, fusion, paper, denoiser, plain-haarnet, plain-double, ...")
    ] = "shipped",
    network: Annotated[
        str | None, Option(help="Change the recipe's stages: double or haarnet.")
    ] = None,
    steps: Annotated[int | None, Option(help="Train for one round of this many steps.")] = None,
    batch: Annotated[int | None, Option(help="Change the recipe's batch size.")] = None,
    seed: Annotated[int, Option(help="Seeds the first weights and every patch.")] = 0,
    every: Annotated[int, Option(min=1, help="Steps between validations and checkpoints.")] = 500,
    device: Device = "cpu",
    pictures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Train on your own pictures in this folder.")
    ] = None,
) -> None:
    """Train on Caltech101, or on --pictures. The same command again resumes from the checkpoint."""
    from ._devices import check_device
    from .training import data, loop, recipes

    chosen = recipes.chosen(recipe, network, steps, batch, seed)
    check_device(device)
    photos, validation = data.load(pictures)
    loop.train(chosen, photos, validation, output, every=every, device=device)
    _say(f"Weights: {output}")


@app.command()
def data(
    groups: Annotated[
        list[str] | None, Argument(help="Data sets to fetch, such as classic or panoramas/test.")
    ] = None,
    everything: Annotated[bool, Option("--all", help="Fetch every data set.")] = False,
) -> None:
    """List the outside data, or fetch it.

    Files are looked for in S2INPAINT_DATA, then in the cache. S2INPAINT_OFFLINE=1 forbids
    downloads.
    """
    from . import outside

    sets = sorted({name.rpartition("/")[0] for name in outside.registry()})
    for name in [
        n for group in (sets if everything else groups or []) for n in outside.names(group)
    ]:
        _say(str(outside.fetch(name)))
    if not (groups or everything):
        for group in sets:
            files = outside.names(group)
            here = sum(outside.find(name) is not None for name in files)
            licences = "; ".join(dict.fromkeys(outside.registry()[name].licence for name in files))
            _say(f"{group:<16}{here:>3} of {len(files):<3} here   {licences}")
        _say(f"Fetch one with `s2inpaint data NAME`. Downloads go to {outside.cache()}")


def _print_any_name() -> None:
    """Escape what the console cannot print, so that a file's name never stops the work."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def main() -> None:
    _print_any_name()
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"  # type: ignore[assignment]
    try:
        with tidy_on_signals():
            app(prog_name="s2inpaint")
    except _EXPECTED as error:
        _complain(error)
        sys.exit(1)
