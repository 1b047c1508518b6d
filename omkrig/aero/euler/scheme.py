"""The finite-volume scheme: fluxes through the faces, and their exact derivatives.

Steady flow from a uniform stream has the same total enthalpy everywhere, shocks included. That replaces the energy
equation, and leaves the state w = (ρ, ρu, ρv) in each cell. Units make the stagnation density and speed of sound 1.

The flux is the central one with the dissipation of Jameson, Schmidt and Turkel,

    F = mean(w U) + mean(p) (0, S) − λ (ε₂ Δw − ε₄ Δ³w),

where S is the face's normal times its length, U = (u, v)·S and λ = |U| + c |S|. A pressure sensor turns ε₂ on and ε₄
off at shocks. Every absolute value and maximum is rounded off, so that Newton's method and the adjoint see a smooth F.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from omkrig._types import FloatArray, IntArray
from omkrig.aero.euler._jit import jit
from omkrig.aero.euler.gas import GAMMA, pressure, pressure_gradient
from omkrig.aero.euler.grid import Grid
from omkrig.aero.euler.stencil import (
    CONVECTION,
    FAR_FIELD,
    FIRST_DIFFERENCE,
    LEFT_CURVATURE,
    PRESSURE,
    RIGHT_CURVATURE,
    THIRD_DIFFERENCE,
    WEIGHTS,
    Stencil,
    stencil_of,
)

SHOCK_DISSIPATION = 0.7  # ε₂ over the sensor
BACKGROUND_DISSIPATION = 1 / 64  # ε₄ in smooth flow
SENSOR_ROUNDING = 0.01
SPEED_ROUNDING = 0.1
# The compact Jacobian replaces Δ³w by −LUMPING Δw, and the derivative of the sensor by a share of ε₂.
LUMPING = 6.0
SENSOR_LUMPING = 0.5


# Columns of the table of faces, which the sweep of the fluxes leaves for the sweep of their derivatives.
_RADIUS, _SECOND, _FOURTH, _LEFT, _RIGHT, _LEVEL = range(6)


@dataclass(frozen=True)
class FluxDerivatives:
    """Derivatives of each face's flux by the states of its four cells, (faces, 4, 3, 3)."""

    exact: FloatArray
    compact: FloatArray  # a more dissipative approximation on two cells, for preconditioning


@dataclass(frozen=True)
class Scheme:
    """The discrete equations R(w) = 0 on one grid in one free stream. A state w has shape (cells, 3)."""

    stencil: Stencil
    normals: FloatArray  # (faces, 2)
    perimeters: FloatArray  # (cells,)
    free_stream: FloatArray  # (3,)

    @classmethod
    def on(cls, grid: Grid, free_stream: FloatArray) -> "Scheme":
        stencil = stencil_of(grid.nodes.shape[0], grid.nodes.shape[1] - 1)
        normals = -1j * (stencil.edges @ grid.nodes.ravel())
        perimeters = abs(stencil.divergence) @ np.abs(normals)
        return cls(stencil, np.column_stack([normals.real, normals.imag]), perimeters, free_stream)

    def residual(self, state: FloatArray) -> FloatArray:
        """The net flux out of each cell, (cells, 3)."""
        return self.stencil.divergence @ self._sweep(np.vstack([state, self.free_stream]))[0]

    def by_state(self, state: FloatArray) -> FluxDerivatives:
        """Derivatives of the fluxes by the state."""
        w = np.vstack([state, self.free_stream])
        _, faces = self._sweep(w)
        exact, compact = np.empty((2, len(faces), 4, 3, 3))
        cells, kinds = self.stencil.cells, self.stencil.kinds
        _flux_derivatives(w, pressure_gradient(w), cells, kinds, self.normals, faces, exact, compact)
        return FluxDerivatives(exact, compact)

    def by_normal(self, state: FloatArray) -> FloatArray:
        """Derivatives of each flux by the normal of its face, (faces, 3, 2)."""
        w = np.vstack([state, self.free_stream])
        _, faces = self._sweep(w)
        near, weights = w[self.stencil.cells], WEIGHTS[self.stencil.kinds]
        velocity = near[..., 1:] / near[..., :1]
        result = np.einsum("fk,fka,fkb->fab", weights[:, CONVECTION], near, velocity)
        result[:, 1:] += (weights[:, PRESSURE] * pressure(near)).sum(axis=1)[:, None, None] * np.eye(2)
        damping = (
            faces[:, [_SECOND]] * weights[:, FIRST_DIFFERENCE] - faces[:, [_FOURTH]] * weights[:, THIRD_DIFFERENCE]
        )
        mean = velocity[:, 1:3].mean(axis=1)
        length = np.linalg.norm(self.normals, axis=1, keepdims=True)
        through = (mean * self.normals).sum(axis=1, keepdims=True)
        sound = np.sqrt(1 - (GAMMA - 1) / 2 * (mean**2).sum(axis=1, keepdims=True))
        radius_by_normal = sound * self.normals / length + (
            through * mean + SPEED_ROUNDING**2 * self.normals
        ) / np.hypot(through, SPEED_ROUNDING * length)
        return result - np.einsum("fk,fka->fa", damping, near)[:, :, None] * radius_by_normal[:, None]

    def _sweep(self, w: FloatArray) -> tuple[FloatArray, FloatArray]:
        flux, faces = np.empty((len(self.normals), 3)), np.empty((len(self.normals), 6))
        _fluxes(w, pressure(w), self.stencil.cells, self.stencil.kinds, self.normals, flux, faces)
        return flux, faces


@jit
def _spectral_radius(w: FloatArray, left: int, right: int, sx: float, sy: float) -> tuple[float, float, float]:
    """λ at the mean velocity of two cells, and its derivatives by that velocity."""
    u = (w[left, 1] / w[left, 0] + w[right, 1] / w[right, 0]) / 2
    v = (w[left, 2] / w[left, 0] + w[right, 2] / w[right, 0]) / 2
    length, through = sqrt(sx * sx + sy * sy), u * sx + v * sy
    rounded = sqrt(through * through + SPEED_ROUNDING * SPEED_ROUNDING * length * length)
    sound = sqrt(1 - (GAMMA - 1) / 2 * (u * u + v * v))
    sign, cooling = through / rounded, (GAMMA - 1) / 2 * length / sound
    return rounded + sound * length, sign * sx - cooling * u, sign * sy - cooling * v


@jit
def _fluxes(
    w: FloatArray, p: FloatArray, cells: IntArray, kinds: IntArray, normals: FloatArray, flux: FloatArray,
    faces: FloatArray,
) -> None:  # fmt: skip
    """Fill `flux`, (faces, 3), and the table `faces`."""
    for face in range(len(cells)):
        kind, sx, sy = kinds[face], normals[face, 0], normals[face, 1]
        level = left = right = mean_pressure = 0.0
        for k in range(4):
            level += p[cells[face, k]]
            left += WEIGHTS[kind, LEFT_CURVATURE, k] * p[cells[face, k]]
            right += WEIGHTS[kind, RIGHT_CURVATURE, k] * p[cells[face, k]]
            mean_pressure += WEIGHTS[kind, PRESSURE, k] * p[cells[face, k]]
        left, right = left / level, right / level
        sensor = sqrt(left * left + right * right + SENSOR_ROUNDING * SENSOR_ROUNDING) - SENSOR_ROUNDING
        second = 0.5 if kind == FAR_FIELD else SHOCK_DISSIPATION * sensor  # 1/2 is Rusanov's upwind flux
        switch = second / BACKGROUND_DISSIPATION
        fourth = BACKGROUND_DISSIPATION / (1 + switch * switch)
        radius = _spectral_radius(w, cells[face, 1], cells[face, 2], sx, sy)[0]

        mass, x_momentum, y_momentum = 0.0, mean_pressure * sx, mean_pressure * sy
        for k in range(4):
            cell = cells[face, k]
            damping = second * WEIGHTS[kind, FIRST_DIFFERENCE, k] - fourth * WEIGHTS[kind, THIRD_DIFFERENCE, k]
            rate = WEIGHTS[kind, CONVECTION, k] * (w[cell, 1] * sx + w[cell, 2] * sy) / w[cell, 0] - radius * damping
            mass += rate * w[cell, 0]
            x_momentum += rate * w[cell, 1]
            y_momentum += rate * w[cell, 2]
        flux[face, 0], flux[face, 1], flux[face, 2] = mass, x_momentum, y_momentum
        faces[face, _RADIUS], faces[face, _SECOND], faces[face, _FOURTH] = radius, second, fourth
        faces[face, _LEFT], faces[face, _RIGHT], faces[face, _LEVEL] = left, right, level


@jit
def _flux_derivatives(
    w: FloatArray, dp: FloatArray, cells: IntArray, kinds: IntArray, normals: FloatArray, faces: FloatArray,
    exact: FloatArray, compact: FloatArray,
) -> None:  # fmt: skip
    """Fill `exact` and `compact`, given the table `faces` of this state and its pressure gradient `dp`."""
    for face in range(len(cells)):
        kind, sx, sy = kinds[face], normals[face, 0], normals[face, 1]
        second, fourth = faces[face, _SECOND], faces[face, _FOURTH]
        left, right = faces[face, _LEFT], faces[face, _RIGHT]
        radius, radius_by_u, radius_by_v = _spectral_radius(w, cells[face, 1], cells[face, 2], sx, sy)
        squares = left * left + right * right
        gain = SHOCK_DISSIPATION / (sqrt(squares + SENSOR_ROUNDING * SENSOR_ROUNDING) * faces[face, _LEVEL])
        fourth_by_second = -2 * second * fourth * fourth / BACKGROUND_DISSIPATION**3
        for a in range(3):  # the component of the flux
            first = third = 0.0
            for k in range(4):
                first += WEIGHTS[kind, FIRST_DIFFERENCE, k] * w[cells[face, k], a]
                third += WEIGHTS[kind, THIRD_DIFFERENCE, k] * w[cells[face, k], a]
            by_radius, by_second = fourth * third - second * first, radius * (fourth_by_second * third - first)
            normal = 0.0 if a == 0 else normals[face, a - 1]
            for k in range(4):
                cell = cells[face, k]
                volume = 1 / w[cell, 0]
                u, v = w[cell, 1] * volume, w[cell, 2] * volume
                share, push = WEIGHTS[kind, CONVECTION, k], WEIGHTS[kind, PRESSURE, k] * normal
                # Through the velocity and the pressure of this cell: first with λ and ε frozen, then their part.
                by_u, by_v, by_p = share * w[cell, a] * sx, share * w[cell, a] * sy, push
                compact[face, k, a, 0] = by_p * dp[cell, 0] - (by_u * u + by_v * v) * volume
                compact[face, k, a, 1] = by_p * dp[cell, 1] + by_u * volume
                compact[face, k, a, 2] = by_p * dp[cell, 2] + by_v * volume
                by_u += share * by_radius * radius_by_u
                by_v += share * by_radius * radius_by_v
                curvature = left * WEIGHTS[kind, LEFT_CURVATURE, k] + right * WEIGHTS[kind, RIGHT_CURVATURE, k]
                by_p += by_second * gain * (curvature - squares)
                exact[face, k, a, 0] = by_p * dp[cell, 0] - (by_u * u + by_v * v) * volume
                exact[face, k, a, 1] = by_p * dp[cell, 1] + by_u * volume
                exact[face, k, a, 2] = by_p * dp[cell, 2] + by_v * volume
                # And through the transported quantity itself.
                jump = radius * WEIGHTS[kind, FIRST_DIFFERENCE, k]
                rate = share * (u * sx + v * sy) - second * jump
                exact[face, k, a, a] += rate + fourth * radius * WEIGHTS[kind, THIRD_DIFFERENCE, k]
                compact[face, k, a, a] += rate - (LUMPING * fourth + SENSOR_LUMPING * second) * jump
