"""`evoeco run` and `evoeco figure`. Both check all they can before the work starts."""

import argparse
import io
import sys
from pathlib import Path
from typing import Any

import evoeco as ee
from evoeco import checks
from evoeco.cli import catalogue, csv_tables, outputs, parameters, scripts
from evoeco.cli.scenario import adjusted, makes_new_types, sampling_times
from evoeco.cli.summary import complain, summary
from evoeco.plugins import Scenario
from evoeco.storage.atomic import write_atomically

_NEWICK = (".nwk", ".newick")
# Each output option with the suffixes that it takes, if it is choosy.
_OUTPUTS = {
    "--netcdf": (),
    "--csv": (),
    "--plot": outputs.PICTURES,
    "--lineage": (*outputs.PICTURES, *_NEWICK, ".graphml"),
    "--muller": outputs.PICTURES,
}

Result = ee.Trajectory | ee.Ensemble


def run(options: argparse.Namespace) -> None:
    """Simulate a model, print a summary and write the files that were asked for."""
    name, model = catalogue.find(options.model, "models")
    keywords = parameters.keywords(model, name, options.settings)
    paths = _paths(options)
    scenario = model(**keywords)
    checks.instance(scenario, Scenario, f"what {name} returns")
    scenario = adjusted(scenario, options.start, options.until)
    mutants = makes_new_types(scenario)
    for option in "--lineage", "--muller":
        if option in paths and not mutants:
            raise ValueError(
                f"{option} needs a model with mutants, and {name} has none; use --plot"
            )

    result = _simulate(scenario, options)
    label = " ".join([name, *options.settings])
    report = sys.stderr if options.csv == "-" else sys.stdout
    try:
        print(summary(label, scenario, result), file=report, flush=True)
    finally:
        # A closed pipe, as after `| head`, must not cost the files.
        for option, path in paths.items():
            _write(option, path, result, label, mutants=mutants)
    if options.csv == "-":
        csv_tables.write_csv(result, sys.stdout, mutants=mutants)
    if paths:
        print("\nwrote", ", ".join(map(str, paths.values())), file=report)


def _paths(options: argparse.Namespace) -> dict[str, Path]:
    paths = {}
    for option, suffixes in _OUTPUTS.items():
        text = getattr(options, option.removeprefix("--"))
        if text == "-" and option != "--csv":
            raise ValueError(f"{option} needs a file; only --csv can go to standard output")
        if text not in (None, "-"):
            paths[option] = outputs.writable(text, option, suffixes)
    outputs.check_apart(paths, _inputs(options.model, options.settings))
    return paths


def _inputs(name: str, settings: list[str]) -> list[str]:
    """Return the texts that may name a file which is read."""
    return [scripts.file_in(name) or name, *(setting.partition("=")[2] for setting in settings)]


def _simulate(scenario: Scenario, options: argparse.Namespace) -> Result:
    times = sampling_times(options.times)
    arguments: dict[str, Any] = {
        "until": scenario.until,
        "mutants": scenario.mutants,
        "times": times,
        "seed": options.seed,
        "method": options.method,
        "step": options.step,
        "max_size": options.max_size,
        "progress": False if options.no_progress else None,
    }
    if options.replicates is None:
        return ee.simulate(scenario.network, scenario.initial, **arguments)
    if isinstance(times, str):
        raise ValueError("--times events is for a single run; leave out --replicates")
    arguments |= {"replicates": options.replicates, "workers": options.workers}
    return ee.ensemble(scenario.network, scenario.initial, **arguments)


def _write(option: str, path: Path, result: Result, label: str, *, mutants: bool) -> None:
    if option == "--netcdf":
        result.save(path)
    elif option == "--csv":
        with io.TextIOWrapper(
            data := io.BytesIO(), csv_tables.encoding_for(result), newline=""
        ) as text:
            csv_tables.write_csv(result, text, mutants=mutants)
            text.flush()
            write_atomically(path, data.getvalue())
    elif path.suffix.lower() in _NEWICK:
        ee.lineage.write_newick(_one_run(result), path)
    elif path.suffix.lower() == ".graphml":
        ee.lineage.write_graphml(_one_run(result), path)
    else:
        from evoeco.cli import pictures

        title = f"{label}, seed {result.seed}"
        if isinstance(result, ee.Ensemble) and option == "--plot":
            title += f", {len(result):,} replicates"
            picture = pictures.of_ensemble(result, title, mutants=mutants)
        else:
            title += ", the first replicate" * isinstance(result, ee.Ensemble)
            draw = getattr(ee.plot, "trajectory" if option == "--plot" else option[2:])
            picture = pictures.of_run(draw, _one_run(result), title)
        outputs.save_picture(picture, path)


def _one_run(result: Result) -> ee.Trajectory:
    return result.replay(0) if isinstance(result, ee.Ensemble) else result


def figure(options: argparse.Namespace) -> None:
    """Draw a plugin's figure into a file."""
    name, draw = catalogue.find(options.name, "figures")
    settings = list(options.settings)
    for key in "replicates", "seed":
        if (value := getattr(options, key)) is None:
            continue
        if key in parameters.parameters_of(draw):
            settings.append(f"{key}={value}")
        else:
            # No error, so that one command line serves a loop over all of a paper's figures.
            complain(f"warning: {name} takes no --{key}, so it is ignored")
    keywords = parameters.keywords(draw, name, settings)
    path = outputs.writable(options.out, "--out", outputs.PICTURES)
    outputs.check_apart({"--out": path}, _inputs(name, settings))
    picture = draw(**keywords)
    if not hasattr(picture, "savefig"):
        raise TypeError(f"{name} must return a matplotlib Figure, got {picture!r}")
    outputs.save_picture(picture, path)
    print("wrote", path)
