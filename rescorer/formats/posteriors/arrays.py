"""Checks an array, and finds out how to read it as posteriors."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from rescorer.formats.posteriors.blank import Fault, by_name, find_labels, fits, mismatch
from rescorer.formats.posteriors.scale import adds_up, scale_of
from rescorer.lattice import Assumed
from rescorer.posteriors import (
    BFLOAT16,
    Finding,
    Posteriors,
    Scale,
    Tokens,
    release,
    stretches,
    widened,
)
from rescorer.support.arrays import Array
from rescorer.support.errors import input_error

USUAL_FRAME_SHIFT = Assumed(0.02)
ENOUGH_FRAMES = 1000  # to learn how a set is to be read
_SCALE_FRAMES, _FEW_FRAMES = 32, 8
_PADDING = (-100, 0, -np.inf)  # transformers', and pad_sequence's
_GIVE = "Give the recogniser's output for one utterance, as frames by labels"
_BOUNDARIES = {
    "": "no label ends a word",
    "▁": "words begin at '▁'",
    "Ġ": "words begin at 'Ġ'",
    "##": "words go on with '##'",
    "@@": "words go on after '@@'",
}


def posteriors_of(
    values: Any,
    tokens: Tokens,
    key: str,
    name: str,
    frame_shift: float,
    say: Callable[[str], object],
) -> Posteriors:
    """`values` are an array, a tensor or lists, and `name` is their file's. An `Assumed` frame
    shift gives way to that of `tokens`. `say` hears what was found, when that is news."""
    fault = fault_of(name, key)
    values = frames_of(values, tokens, fault)
    shift, source = frame_shift, ""
    if isinstance(frame_shift, Assumed):
        shift, source = tokens.frame_shift or USUAL_FRAME_SHIFT, f", by {tokens.origin}"
    if not len(values):
        labels = next((found.labels for found in tokens.findings.values()), None) or by_name(tokens)
        return Posteriors(np.zeros((0, len(labels.names)), np.float32), labels, shift)
    scale = _own_scale(values, tokens.findings.get(values.shape[1]))
    _check_numbers(values, scale, fault)
    found = learn([values], tokens, fault)
    if isinstance(shift, Assumed):
        source = " (assumed; --frame-shift sets it)"
    mark = found.labels.boundary
    line = (
        f"Posteriors: {scale} of {values.shape[1]} labels; the blank is {found.blank}; "
        f"{_BOUNDARIES.get(mark, f'words end at {mark!r}')}; a frame is {shift:g} s{source}."
    )
    if line not in tokens.said:
        tokens.said.add(line)
        say(line)
    return Posteriors(values, found.labels, shift, scale)


def fault_of(name: str, key: str) -> Fault:
    return partial(input_error, name, f"utterance {key}")


def frames_of(given: Any, tokens: Tokens, fault: Fault) -> Array:
    """Frames by labels, without the padding. An array is not copied."""
    values = _as_array(given, fault)
    shape = values.shape
    if not values.size and (len(shape) < 2 or 0 in shape[:-1]):
        return np.zeros((0, 0), np.float32)
    if values.dtype.kind in "iu":
        cause = "these are whole numbers, like the ids of labels, and not scores"
        raise fault(cause, "Give the logits as floats, from before argmax")
    if values.dtype.kind != "f" and values.dtype != BFLOAT16:
        raise fault(f"the values are of type {values.dtype}, and not floats", _GIVE)
    if len(shape) == 3 and 1 in shape[:2]:
        values = values[0] if shape[0] == 1 else values[:, 0]
    if values.ndim != 2:
        remedy = "Give each utterance of a batch apart" if len(shape) == 3 else _GIVE
        raise fault(f"the array has the shape {shape}, and not frames by labels", remedy)
    frames, width = values.shape
    if fits(tokens, frames) and (not fits(tokens, width) or _columns_add_up(values)):
        cause = f"the array has the shape {shape}, which is labels by frames"
        raise fault(cause, "Transpose it, so that each row is a frame")
    if not fits(tokens, width):
        raise mismatch(tokens, width, fault)
    return _unpadded(values)


def _as_array(given: Any, fault: Fault) -> Array:
    try:
        if hasattr(given, "detach"):  # torch's
            given = given.detach().cpu()
            is_foreign = given.is_floating_point() and "float16" not in str(given.dtype).split(".")
            given = (given.float() if is_foreign and given.element_size() < 4 else given).numpy()
        values = np.asarray(given, float if isinstance(given, (list, tuple)) else None)
    except (TypeError, ValueError, RuntimeError) as error:
        raise fault(f"this is not an array of numbers ({error})", _GIVE) from None
    if values.dtype.kind == "V" and values.dtype.name == "bfloat16":  # JAX's
        return values.view(BFLOAT16)
    if values.dtype == object and not values.ndim:
        raise fault(f"this is a {type(given).__name__}, and not an array", _GIVE)
    return values


def _columns_add_up(values: Array) -> bool:
    """Where both axes have a length that fits. In a few frames, that could be chance."""
    if len(values) < 4:
        return False
    columns, rows = widened(values[:, :_SCALE_FRAMES]).T, widened(values[:_SCALE_FRAMES])
    return adds_up(columns) and not adds_up(rows) and bool(np.ptp(columns.argmax(1)))


def _unpadded(values: Array) -> Array:
    last = widened(values[-1])
    if last[0] not in _PADDING or (last != last[0]).any():
        return values
    end = len(values)
    for block in stretches(values[::-1]):
        is_real = (block != last[0]).any(1)
        if is_real.any():
            return values[: end - int(is_real.argmax())]
        end -= len(block)
    return values[:0] if last[0] == -100 else values


def _sample(values: Array, frames: int) -> Array:
    """Rows from all over. A mapped file brings in many pages for each, so they come in turns."""
    rows = values[:: max(len(values) // frames, 1)]
    if len(values) <= 10 * ENOUGH_FRAMES:
        return widened(rows)
    parts = []
    for at in range(0, len(rows), 8):
        parts.append(np.array(widened(rows[at : at + 8])))
        release(values)
    return np.concatenate(parts)


def _own_scale(values: Array, found: Finding | None) -> Scale:
    scale = scale_of(_sample(values, _SCALE_FRAMES))
    if found is None or scale == "probabilities":
        return scale
    natural = ("logits", "log probabilities")  # which are read alike
    if scale in natural:
        is_sharp = scale == "log probabilities" and found.scale == "log10 probabilities"
        return found.scale if found.scale in natural or is_sharp else scale
    return found.scale if found.scale in natural and len(values) < _FEW_FRAMES else scale


def _check_numbers(values: Array, scale: Scale, fault: Fault) -> None:
    limit, at = np.finfo(np.float32).max, 0
    floor = 0 if scale == "probabilities" else -limit
    for block in stretches(values):
        block = -block if scale == "minus log probabilities" else block
        if not (block.max() <= limit and block.min() > floor):  # both are quicker than by rows
            best = block.max(1)
            if len(bad := np.flatnonzero(~((best <= limit) & (best > floor)))):
                value = best[bad[0]]
                what = "gives every label the probability 0"
                what = "holds NaN" if np.isnan(value) else "holds infinity" if value > 0 else what
                remedy = "Run the recogniser again, in float32 if it overflowed in float16"
                raise fault(f"frame {at + bad[0]} {what}", remedy)
        at += len(block)


def learn(arrays: Iterable[Array], tokens: Tokens, fault: Fault) -> Finding:
    """From `frames_of` some utterances, of one width, unless more frames have been seen before."""
    arrays = list(arrays)
    width, frames = arrays[0].shape[1], sum(map(len, arrays))
    found = tokens.findings.get(width)
    if found is None or found.frames < min(frames, ENOUGH_FRAMES):
        samples = [_sample(values, ENOUGH_FRAMES) for values in arrays]
        rows = np.concatenate(samples)
        scale = scale_of(_sample(rows, 4 * _SCALE_FRAMES))
        best = rows.argmin(1) if scale == "minus log probabilities" else rows.argmax(1)
        labels, blank = find_labels(tokens, width, best, fault)
        found = tokens.findings[width] = Finding(labels, scale, frames, blank)
    return found


def check(values: Array, fault: Fault) -> None:
    """That no frame is damaged, before anything is learnt from them."""
    _check_numbers(values, _own_scale(values, None), fault)
