"""A body's rotating axes as expressions, on the axes of any model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sympy import Matrix, cos, sin

from pddp_toolkit import InputError, Parameter, Table, Transfer
from pddp_toolkit.astro import DAY_S, body_axes, format_times

from ..sampling import PADDING_S, first_departure_et, table_times

# The table leaves out the steady spin. What remains varies at most once in a turn, and slightly.
SAMPLE_RADIANS = 0.25
# The spin is measured over this time, in which no body makes half a turn.
SPIN_SPAN_S = 10.0


class TurningAxes:
    """The rotation from a model's axes to a body's, as a steady spin times a tabulated matrix."""

    def __init__(self, transfer: Transfer, body: str, kernels: Sequence[Path]) -> None:
        model, frame, sky = transfer.dynamics, transfer.dynamics.frame(), transfer.dynamics.sky()
        first_et = first_departure_et(transfer, "the body's rotation")
        last_et = first_et + (transfer.window_days + transfer.duration_days) * DAY_S
        every_kernel = [*sky.kernels, *kernels]

        def covered(et_s: np.ndarray, is_needed: Any) -> np.ndarray:
            axes = body_axes(body, et_s, every_kernel)
            if (is_lacking := np.isnan(axes[:, 0, 0]) & is_needed).any():
                (date,) = format_times(et_s[is_lacking][0], decimals=0)
                raise InputError(
                    f"the binary PCK of {body} does not cover {date}; name one that does, or "
                    "leave it out"
                )
            return axes

        before, after = covered(first_et + np.array([0, SPIN_SPAN_S]), True)
        spin_rad_s = math.atan2(after[0] @ before[1], after[0] @ before[0]) / SPIN_SPAN_S
        step_s = min(frame.sample_step_s, SAMPLE_RADIANS / max(abs(spin_rad_s), 1e-12))
        frame = replace(frame, sample_step_s=step_s)
        if frame.turns_with:
            et_s, _ = table_times(transfer, frame, sky, "the body's rotation")
        else:
            end_et = first_et + transfer.span_days * DAY_S
            et_s = frame.sample_times(first_et - PADDING_S, end_et + PADDING_S)
        axes = covered(et_s, (first_et - step_s < et_s) & (et_s < last_et + step_s))
        # The kernel may end within the padding, or before the longest flight that a search tries.
        gaps = np.cumsum(np.isnan(axes[:, 0, 0]))
        is_kept = (gaps == gaps[et_s.searchsorted(first_et)]) & ~np.isnan(axes[:, 0, 0])
        et_s, own = et_s[is_kept], frame.axes_km(et_s[is_kept], sky)
        slow = axes[is_kept] @ (own / np.linalg.norm(own, axis=1, keepdims=True))
        level = np.exp(1j * spin_rad_s * (et_s - first_et))[:, None] * (
            slow[:, 0] + 1j * slow[:, 1]
        )
        slow[:, 0], slow[:, 1] = level.real, level.imag
        t = (et_s - first_et) / model.time_s
        self._table, self._spin = Table("body_axes", t[0], t[-1], slow), spin_rad_s * model.time_s

    def to_body(self, vector: Any, t: Any) -> Any:
        spin, slow = self._factors(t)
        return spin * (slow * vector)

    def from_body(self, vector: Any, t: Any) -> Any:
        spin, slow = self._factors(t)
        return slow.T * (spin.T * vector)

    def _factors(self, t: Any) -> tuple[Any, Any]:
        angle = Parameter("body_spin", self._spin) * t
        spin = Matrix([[cos(angle), sin(angle), 0], [-sin(angle), cos(angle), 0], [0, 0, 1]])
        return spin, Matrix(3, 3, self._table(t))
