"""A readable account of a trained surrogate."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from omkrig._types import FloatArray
from omkrig.core.fitted import Fitted
from omkrig.surrogates.data import Labels, TrainingData
from omkrig.surrogates.validation import LeaveOneOut

POOR_NRMSE = 0.5
_MOST_TERMS = 60


def summarize(
    kind: str,
    data: TrainingData,
    fits: Sequence[Fitted],
    inputs: Labels,
    outputs: Labels,
    loo: LeaveOneOut,
    nugget: float,
    noises: Sequence[FloatArray | None],
) -> str:
    """`nugget` is the largest that the user asked for, and `noises` holds each output's noise variance in each row."""
    rows, distinct = len(data.x), len(fits[0].sample)
    points = f"{rows} points" + (f" ({distinct} distinct)" if distinct < rows else "")
    lines = [f"{kind}: {points}, {_count(len(inputs.names), 'input')}, {_count(len(fits), 'output')}"]
    statistics = zip(*(np.atleast_1d(values) for values in (loo.rmse, loo.nrmse, loo.coverage)), strict=True)
    for output, (rmse, nrmse, coverage) in enumerate(statistics):
        unit, noise = outputs.units[output], noises[output]
        lines.append(outputs.names[output] + (f" ({unit})" if unit else ""))
        for label, text in [*_describe(fits[output], inputs, nugget, noise), *_judge(rmse, nrmse, coverage, noise)]:
            lines += textwrap.wrap(text, 110, initial_indent=f"  {label:<15} ", subsequent_indent=" " * 18)
    return "\n".join(lines)


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def _describe(fit: Fitted, inputs: Labels, nugget: float, noise: FloatArray | None) -> Iterator[tuple[str, str]]:
    settings, record = fit.model.settings, fit.record()
    terms = settings.basis.labels(inputs.names)
    listed = ", ".join(terms[:_MOST_TERMS]) + (", ..." if len(terms) > _MOST_TERMS else "")
    yield "trend", "constant" if settings.basis.is_constant else f"{_count(len(terms), 'term')}: {listed}"
    yield (
        "kernel",
        settings.kernel.name + ("" if record["exponent"] is None else f", exponent {record['exponent']:.4g}"),
    )
    lengths = zip(inputs.names, record["length_scales"], inputs.units, strict=True)
    yield (
        "length scales",
        ", ".join(f"{name}={length:.4g}{f' {unit}' if unit else ''}" for name, length, unit in lengths),
    )
    yield "nugget", f"{settings.nugget:.2g} (the least that works)" + (f" + {nugget:.2g} (given)" if nugget else "")
    deviation = np.sqrt(record["variance"]) * fit.sample.y_scale
    yield "process std", f"{deviation:.4g}, error bars calibrated by a factor of {settings.calibration:.3g}"
    if noise is not None:
        least, most = (f"{np.sqrt(variance):.3g}" for variance in (noise.min(), noise.max()))
        yield "noise std", least if least == most else f"from {least} to {most} over the training points"
    for label, note in settings.notes.items():
        yield label, _note(note, inputs.names)


def _note(note: object, names: Sequence[str]) -> str:
    """Text as it is, a mapping by its keys, and a list, which has one entry an input, by the inputs' names."""
    if isinstance(note, list):
        note = dict(zip(names, note, strict=False))
    if isinstance(note, dict):
        return ", ".join(f"{key}={_note(value, names)}" for key, value in note.items())
    return f"{note:.4g}" if isinstance(note, float) else str(note)


def _judge(rmse: float, nrmse: float, coverage: float, noise: FloatArray | None) -> Iterator[tuple[str, str]]:
    if np.isnan(rmse):
        yield "leave-one-out", "not available: the trend needs every point"
        return
    yield "leave-one-out", f"RMSE {rmse:.3g}, NRMSE {nrmse:.3g}, {coverage:.0%} inside the 95% interval"
    from_noise = 0.0 if noise is None or rmse == 0 else (np.sqrt(noise.mean()) / rmse * nrmse) ** 2  # of y's variance
    if nrmse**2 - from_noise > POOR_NRMSE**2 * (1 - from_noise):
        yield "warning", "this model predicts poorly; add training points"
