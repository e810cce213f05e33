"""The commands that need the book's data and results. Each loads its libraries when it runs."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from s2inpaint.cli import Device, say

F360 = Annotated[
    Path | None, Option(metavar="FOLDER", help="Run Table 1 on your copy of F-360iSOD.")
]


def verify(
    table: Annotated[
        str | None,
        Option(help="f360isod (the paper's Table 1), 2, or 1 (Table 1 on stand-in panoramas)."),
    ] = None,
    image: Annotated[str | None, Option(help="Only this image.")] = None,
    level: Annotated[int | None, Option(help="Only this level.")] = None,
    missing: Annotated[float | None, Option(help="Only this ratio, such as 0.8.")] = None,
    method: Annotated[
        str | None,
        Option(help="This method, or all but the adapted, in place of the paper's five rows."),
    ] = None,
    seed: Annotated[
        int | None, Option(help="Only this seed. The tables default to 0, and Table 2 has 1 and 2.")
    ] = None,
    study: Annotated[str | None, Option(help="Another study, by its name in data/results.")] = None,
    everything: Annotated[
        bool, Option("--all", help="Every method in every cell of both tables.")
    ] = False,
    f360isod: F360 = None,
) -> None:
    """Recompute stored results from the pixels.

    Fails if they differ by over 0.01 dB, or by over 0.05 dB in an adapted row.
    Some studies allow more, as the book's page on the experiment explains.
    """
    from .verification import verify_request

    wanted = {"image": image, "level": level, "missing": missing, "method": method, "seed": seed}
    numbered = int(table) if table and table.isdecimal() else table
    verify_request(numbered, study, everything, f360isod, wanted, say)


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
    paper: Annotated[
        bool, Option("--paper", help="Only the paper's two tables, and its Figures 5 to 14.")
    ] = False,
    level: Annotated[
        int | None, Option(help="Only this level of Table 1 or of a data set. 6 is quick.")
    ] = None,
) -> None:
    """Run the experiments through papermill and compare with the stored results.

    An interrupted run goes on where it stopped.
    """
    from . import _paper_run, reproduction

    if not paper:
        reproduction.reproduce(output, dataset, missing, extras, store, f360isod, say, level)
    elif dataset or missing is not None or store or f360isod or not extras:
        raise ValueError("--paper goes with --output and --level only")
    else:
        _paper_run.reproduce(output, say, level)


def benchmark(
    methods: Annotated[
        list[str],
        Argument(metavar="METHOD...", help="FILE.py:FUNCTION, or the name of a shipped method."),
    ],
    table: Annotated[
        str | None, Option(help="f360isod, 1, 2 or turned. By default, the bundled pictures.")
    ] = None,
    pictures: Annotated[
        list[Path] | None, Option(help="A picture or folder of your own. It can be repeated.")
    ] = None,
    level: Annotated[int | None, Option(help="Only this level.")] = None,
    missing: Annotated[
        list[float] | None, Option(help="Only this ratio. It can be repeated.")
    ] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write every score here.")] = None,
    latex: Annotated[Path | None, Option(metavar="FILE", help="Write the table here.")] = None,
    force: Annotated[bool, Option("--force", help="Replace existing files.")] = False,
    damage: Annotated[
        str, Option(help="scattered, holes, lattice, or FILE.py:FUNCTION of shape, ratio and rng.")
    ] = "scattered",
    noise: Annotated[float, Option(help="Noise in the observed cells, in grey levels.")] = 0,
    colour: Annotated[bool, Option("--colour", help="Keep red, green and blue.")] = False,
    seed: Annotated[int, Option(help="Seeds the damage and the noise.")] = 0,
    metric: Annotated[
        list[str] | None,
        Option(help="FILE.py:FUNCTION of truth, estimate and missing. It can be repeated."),
    ] = None,
    cache: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keep scores here, to go on after an interrupt.")
    ] = None,
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the first case here, with zooms.")
    ] = None,
) -> None:
    """Score your own function, fill(degraded, missing), beside the shipped methods.

    Each function from a file runs in a process of its own.
    """
    from s2inpaint._files import atomic

    from .benchmarking import benchmark, foreign, outputs

    outputs.check([csv, latex], figure, force)
    with ExitStack() as stack:
        report = benchmark(
            foreign.named(methods, stack),
            table,
            pictures=pictures,
            level=level,
            missing=missing,
            damage=foreign.resolved(damage, stack),
            noise=noise,
            colour=colour,
            seed=seed,
            metrics=foreign.named(metric or [], stack),
            cache=cache,
        )
        say(str(report))
        for target, write in (
            (csv, report.to_csv),
            (latex, report.to_latex),
            (figure, lambda path: report.show().savefig(path)),
        ):
            if target is not None:
                with atomic(target, replace=force) as scratch:
                    write(scratch)
                say(f"wrote {target}")


def train(
    output: Annotated[
        Path, Option("--output", "-o", help="The folder for the checkpoint and the weights.")
    ] = Path("runs/train"),
    recipe: Annotated[
        str, Option(help="turned, turned-fusion, paper-haarnet, paper-double, denoiser, ...")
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
    force: Annotated[
        bool, Option("--force", help="Replace the weights and checkpoint of another run.")
    ] = False,
) -> None:
    """Train on Caltech101, or on --pictures. The same command again resumes from the checkpoint."""
    from s2inpaint._devices import check_device
    from s2inpaint.training import loop, recipes

    from .pictures import load

    chosen = recipes.chosen(recipe, network, steps, batch, seed)
    check_device(device)
    photos, validation = load(pictures)
    loop.train(chosen, photos, validation, output, every=every, device=device, force=force)
    say(f"Weights: {output}")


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
        say(str(outside.fetch(name)))
    if not (groups or everything):
        for group in sets:
            files = outside.names(group)
            here = sum(outside.find(name) is not None for name in files)
            licences = "; ".join(dict.fromkeys(outside.registry()[name].licence for name in files))
            say(f"{group:<16}{here:>3} of {len(files):<3} here   {licences}")
        say(f"Fetch one with `s2inpaint data NAME`. Downloads go to {outside.cache()}")


def add_to(app: Typer) -> None:
    for command in (verify, reproduce, benchmark, train, data):
        app.command()(command)
