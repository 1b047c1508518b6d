"""One self-contained HTML page about a run or a surrogate."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

from omkrig import __version__
from omkrig._extras import require
from omkrig._files import refuse_records, replace_file
from omkrig._text import abridged
from omkrig.ego.record.history import History
from omkrig.studies.analysis.accuracy import Accuracy
from omkrig.studies.analysis.run_models import helpful_levels
from omkrig.studies.analysis.sources import Source, resolve
from omkrig.studies.analysis.surface import Surface
from omkrig.studies.report.markup import Html, folded, note, page, tag, warning
from omkrig.studies.report.model import accuracy_table, inputs_table, pictures
from omkrig.studies.report.overview import overview
from omkrig.studies.report.run import all_runs, outcome
from omkrig.surrogates.archive import StrPath
from omkrig.surrogates.base import Surrogate

_MOST_OUTPUTS = 12  # that are plotted


def write_report(source: Source, path: StrPath = "report.html", *, title: str | None = None) -> Path:
    """Write one HTML page that needs no other file, no script and no network.

    For a run it holds the best design, the active constraints, the convergence, the failures and a surrogate of each
    objective, with the front of several objectives and the help from cheaper levels. For a surrogate it holds the
    accuracy, sensitivities, slices and contours of each output. Either warns plainly if the surrogate is poor.

    Parameters
    ----------
    source : surrogate, run or path
        A trained surrogate; a result of `minimize`, an `EGODriver`, an `EGO` or a `History`; or the path of a model
        file or of a journal, whose job may still be running.
    path : path, default "report.html"
        It is replaced in one step, so a browser never shows half a page.
    title : str, optional

    Returns
    -------
    pathlib.Path
        The page.
    """
    require("matplotlib", "plot")
    target, is_file = Path(path), isinstance(source, str | os.PathLike)
    if not target.parent.is_dir() or target.is_dir():
        raise FileNotFoundError(f"Cannot write {target}: give a file name in a folder that exists.")
    if is_file and target.exists() and target.samefile(source):
        raise ValueError(f"The report would overwrite its own source, {target}. Choose another file name.")
    refuse_records(target)
    found = resolve(source)
    if isinstance(found, History):
        heading, body = f"Optimization of {', '.join(found.objective_names)}", list(_of_run(found))
    else:
        names = found.output_names
        heading = f"Surrogate of {', '.join(names) if len(names) <= 5 else f'{len(names)} outputs'}"
        body = list(_of_model(found))
    origin = f" from {Path(source).name}" if is_file else ""
    stamp = note(f"Written by omkrig {__version__}{origin} on {time.strftime('%Y-%m-%d at %H:%M')}.")
    replace_file(target, page(title or heading, [stamp, *body]).encode("utf-8", "replace"))
    return target


def _of_run(history: History) -> Iterator[Html]:
    yield from overview(history)
    warnings, models = list[str](), list[Html]()
    try:
        for surface in Surface.all_of(history):
            accuracy = Accuracy.of(surface.surrogate)
            warnings += accuracy[0].warnings
            models += [tag("h2", f"Surrogate of {surface.name}"), _scope(surface, history), *accuracy_table(accuracy)]
            models += [*pictures(surface), _details(surface.surrogate)]
    except (ValueError, ArithmeticError) as error:  # the runs are worth showing even if they cannot be modelled
        heading = tag("h2", f"Surrogate of {', '.join(history.objective_names)}")
        warnings, models = [], [heading, note(f"There is no surrogate to show. {error}")]
    yield from map(warning, warnings)
    yield from outcome(history)
    if len(history):
        yield from models
        yield all_runs(history)
    yield from (all_runs(level, f" at level {k}") for k, level in enumerate(history.cheaper, start=1) if len(level))


def _scope(surface: Surface, history: History) -> Html:
    used, results = len(surface.surrogate.training_x), int((~history.failed).sum())
    share = f"all {results}" if used == results else f"{used} well spread of the {results}"
    levels = " and ".join(str(1 + history.cheaper.index(level)) for level in helpful_levels(history))
    cheap = f" and to the runs at level {levels}" * bool(levels)
    names = abridged([history.names[k] for k in surface.logarithms.knees], 12)
    bent = f" It takes {names} on a logarithmic scale, also in its length scales." * bool(names)
    return note(f"Fitted for this page to {share} results{cheap}, over the whole design space.{bent}")


def _of_model(surrogate: Surrogate) -> Iterator[Html]:
    accuracy, (points, inputs) = Accuracy.of(surrogate), surrogate.training_x.shape
    yield tag("p", f"{type(surrogate).__name__}, trained on {points} points of {inputs} input{'s' * (inputs > 1)}.")
    yield from (warning(text) for each in accuracy for text in each.warnings)
    yield tag("h2", "Accuracy")
    yield from accuracy_table(accuracy)
    yield tag("h2", "Inputs")
    surfaces = Surface.all_of(surrogate)
    yield inputs_table(surfaces[0])
    yield _details(surrogate)
    for surface in surfaces[:_MOST_OUTPUTS]:
        yield tag("h2", surface.name)
        yield from pictures(surface)
    if len(accuracy) > _MOST_OUTPUTS:
        yield note(f"Only the first {_MOST_OUTPUTS} outputs are plotted.")


def _details(surrogate: Surrogate) -> Html:
    return folded("Trend, kernel and length scales", tag("pre", surrogate.summary()))
