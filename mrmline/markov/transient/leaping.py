"""Moments by Krylov projection, in leaps that are short enough for the centre to follow the mean.

A block has shape (states, orders).
"""

import math

import numpy as np

from mrmline.errors import AccuracyError
from mrmline.markov.core import series
from mrmline.markov.core.budget import Budget
from mrmline.markov.core.choice import STEPS_PER_LEAP
from mrmline.markov.core.moments import Moments
from mrmline.markov.core.systems import System
from mrmline.markov.transient import krylov
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array

_TOLERANCE = 2e-10
# In discrete time, the first so many steps are simply taken, and so is any leap this short.
_PLAIN_STEPS = 64
# The first leap leaves this multiple of itself to go, and a success makes the next that much
# longer. A failure shortens it.
_GROWTH, _SHRINKING = 7, 4
_MOST_FAILURES_IN_A_ROW = 20
# So many blocks are kept, from which later questions leap on.
_CHECKPOINTS = 16


class Leaping:
    """The block at any span, from `start`. The centre is the mean as `probe` weighs the states."""

    def __init__(self, system: System, start: Array, probe: Array, leap_seconds: float) -> None:
        self.system, self.probe, self.leap_seconds = system, probe, leap_seconds
        self.budget = Budget()
        self.checkpoints = {0.0: Moments(0.0, start)}
        self.drift = self.error = 0.0
        self.plain_steps = _PLAIN_STEPS

    def at(self, span: float) -> Moments:
        """Leap there from the latest checkpoint before it."""
        discrete = self.system.discrete
        if discrete and span > _PLAIN_STEPS and len(self.checkpoints) == 1:
            self.at(_PLAIN_STEPS)
        time = max(reached for reached in self.checkpoints if reached <= span)
        state, failures = self.checkpoints[time], 0
        longest = max(span / (1 + _GROWTH), _GROWTH * time, _PLAIN_STEPS * discrete)
        with feedback.task("Leaping ahead") as report:
            while time < span:
                leap = min(math.ceil(longest) if discrete else longest, span - time)
                if (moved := self._centred_leap(state.terms, leap)) is None:
                    longest, failures = leap / _SHRINKING, failures + 1
                    # So many more steps than before are now simply taken, as it cost that much.
                    self.plain_steps += 2 * STEPS_PER_LEAP
                    if failures > _MOST_FAILURES_IN_A_ROW:
                        raise AccuracyError("the Krylov method does not converge on this model")
                    continue
                time = span if leap == span - time else time + leap
                self.drift, longest, failures = float(moved.centre) / leap, _GROWTH * leap, 0
                state = self.checkpoints[time] = moved.shifted(float(state.centre))
                if len(self.checkpoints) > _CHECKPOINTS:
                    del self.checkpoints[list(self.checkpoints)[1]]
                report(math.log1p(time) / math.log1p(span))
        return state

    def _centred_leap(self, block: Array, leap: float) -> Moments | None:
        """One leap, repeated if the mean ended so far from the centre that digits cancel."""
        if not self.drift and not self.system.discrete:
            totals = self.probe @ self.system.resolvent(leap)(block)
            self.drift = totals[1] / totals[0] / leap
        for _ in range(2):
            if (after := self._leap(block, leap)) is None:
                return None
            totals = self.probe @ after
            offset = totals[1] / totals[0]
            terms = series.multiply(after / totals[0], series.growth(-offset, len(totals)))
            moved = Moments(self.drift * leap + offset, terms)
            if offset**2 <= 0.8 * 2 * totals[2] / totals[0]:
                break
            self.drift += offset / leap
        return moved

    def _leap(self, block: Array, leap: float) -> Array | None:
        system = self.system.drifting(self.drift)
        if system.discrete and leap <= self.plain_steps:
            self.budget.charge(self.leap_seconds * leap / STEPS_PER_LEAP)
            for _ in range(int(leap)):
                block = system.apply(block)
            return block
        self.budget.charge(self.leap_seconds)
        stride = leap / krylov.STRIDES_PER_SPAN
        solve = system.resolvent(stride)
        # Orders differ hugely in size, so each is scaled by a rough preview of the result.
        preview = block
        for _ in range(krylov.STRIDES_PER_SPAN):
            preview = solve(preview)
        scale = np.maximum(np.abs(block).sum(axis=0), np.abs(preview).sum(axis=0))
        scale[scale == 0] = 1

        def scaled_solve(vector: Array) -> Array:
            return np.asarray(solve(vector.reshape(block.shape) * scale) / scale).reshape(1, -1)

        def distance(new: Array, old: Array) -> float:
            """The largest relative change of an order; two bases that both lose the mass fail."""
            new, old = new.reshape(block.shape), old.reshape(block.shape)
            mass = self.probe @ new[:, 0] * scale[0] / (self.probe @ block[:, 0])
            changes = np.abs(new - old).sum(axis=0) / np.maximum(np.abs(new).sum(axis=0), 1e-3)
            return float(changes.max()) if abs(mass - 1) < 1e-4 else math.inf

        start = (block / scale).reshape(1, -1)
        projection = krylov.project(
            scaled_solve, start, stride, [leap], system.discrete, distance, _TOLERANCE
        )
        if projection is None:
            return None
        self.error += projection.error
        if leap > _GROWTH * self.plain_steps:
            self.plain_steps = max(self.plain_steps // 2, _PLAIN_STEPS)
        return np.asarray(projection.at(leap).real.reshape(block.shape) * scale)
