"""What a mobility spectrometer counts at each voltage, for a given size distribution. SI units."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from daq.physics import dma
from daq.physics.air import Air, Array, tube_penetration
from daq.physics.charging import Neutraliser, charge_fraction
from daq.physics.counting import counting_efficiency

_Indices = NDArray[np.intp]
Transfer = Literal["narrow", "ideal", "diffusing"]
"""A narrow transfer function has the triangle's area and no width, as in TSI's software."""
# Everything that depends on size alone is tabulated at these diameters and interpolated.
_SIZES = np.geomspace(0.3e-9, 100e-6, 1500)
_LOG_SIZES = np.log(_SIZES)
_ACROSS = np.linspace(-1, 1, 23)[1:-1]
"""Where the transfer function is sampled, in units of its half-width."""


@dataclass(frozen=True)
class Spectrometer:
    """A neutraliser, a DMA with balanced flows (m³/s) and a CPC, during one scan."""

    dma: dma.Dma
    sheath_flow: float
    aerosol_flow: float
    air: Air
    sign: int = 1
    """Of the particles that pass: +1 with a negative rod."""
    most_charges: int = 10
    transfer: Transfer = "diffusing"
    neutraliser: Neutraliser = "radioactive"
    cpc_d50: float | None = None
    """None for a counter that counts every size."""
    tube_length: float = 0.0

    def diameter(self, voltage: Array) -> Array:
        """The singly charged diameter that each voltage selects."""
        return dma.diameter_of(dma.selected_mobility(voltage, self.dma, self.sheath_flow), self.air)

    def detection(self, diameter: Array) -> Array:
        """The share that gets through the tubing and is counted."""
        share = tube_penetration(diameter, self.tube_length, self.aerosol_flow, self.air)
        if self.cpc_d50 is None:
            return share
        return share * counting_efficiency(diameter, self.cpc_d50)


@dataclass(frozen=True)
class Response:
    """Concentrations behind the DMA (rows) per unit of dN/dlog10(Dp) at each step (columns)."""

    single: Array
    multiple: Array
    above: tuple[_Indices, Array, Array]
    """For multiply charged particles above the last step: row, ln d and weight of each sample."""

    def from_above(self, log_diameter: float, slope: float) -> Array:
        """What each step sees of a tail dN/dlog10(Dp) = (d/d0)^slope, given ln d0."""
        rows, position, weight = self.above
        tail = weight * np.exp(slope * (position - log_diameter))
        return np.bincount(rows, tail, len(self.single)).astype(np.float64)


def response(spectrometer: Spectrometer, diameter: Array) -> Response:
    """Σₙ ∫ Ω·fₙ·η·dN/dlog10(Dp) dlog10(Dp), for four or more steps of rising `diameter`.

    Between the steps the distribution is taken to be a cubic in ln d.
    """
    s, nodes = spectrometer, np.log(diameter)
    flow_ratio, top = s.aerosol_flow / s.sheath_flow, cell_edges(nodes)[-1]
    drag = -np.log(dma.mobility(_SIZES, s.air))
    selected = np.interp(nodes, _LOG_SIZES, drag)[:, None]
    # Counted per unit of ln Z, which is how the transfer function is integrated.
    detected = s.detection(_SIZES) / np.gradient(drag, _LOG_SIZES) / np.log(10)
    width = dma.diffusion_width(diameter, s.dma, s.sheath_flow, s.aerosol_flow, s.air)[:, None]
    rows = np.repeat(np.arange(len(nodes)), len(_ACROSS)).reshape(len(nodes), -1)

    positions, weights = [], []
    for charges in range(1, s.most_charges + 1):
        # At the same mobility, n charges mean an n times smaller diffusion coefficient.
        ratio, share = _transfer(s.transfer, flow_ratio, width / np.sqrt(charges))
        position = np.interp(selected + np.log(charges / ratio), drag, _LOG_SIZES)
        charged = charge_fraction(_SIZES, s.sign * charges, s.air.temperature, s.neutraliser)
        positions.append(position)
        weights.append(share / ratio * np.interp(position, _LOG_SIZES, charged * detected))
    single = _matrix(nodes, rows.ravel(), positions[0].ravel(), weights[0].ravel())

    row = np.tile(rows.ravel(), s.most_charges - 1)
    position, weight = np.ravel(positions[1:]), np.ravel(weights[1:])
    above = position > top
    inside = ~above & (weight > 1e-12)
    multiple = _matrix(nodes, row[inside], position[inside], weight[inside])
    return Response(single, multiple, (row[above], position[above], weight[above]))


def _transfer(kind: Transfer, flow_ratio: float, width: Array) -> tuple[Array, Array]:
    """Samples of Z/Z*, and Ω·d(Z/Z*) for each."""
    if kind == "narrow":
        ratio = share = np.ones_like(_ACROSS)
    elif kind == "ideal":
        ratio = 1 + flow_ratio * _ACROSS
        share = dma.ideal_transfer(ratio, flow_ratio)
    else:
        ratio = 1 + np.minimum(flow_ratio + 3 * width, 1.0) * _ACROSS
        share = dma.diffusing_transfer(ratio, flow_ratio, width * np.sqrt(ratio))
    # Diffusion leaves the area at β. Imposing that removes the error of sampling the corners.
    return ratio, share * (flow_ratio / share.sum(axis=-1, keepdims=True))


def _matrix(nodes: Array, rows: _Indices, position: Array, weight: Array) -> Array:
    """Shares out each weight among the nodes around its position."""
    count = len(nodes)
    end = np.clip(position, nodes[0], nodes[-1])
    outside = position != end
    # Beyond an end x(e + s) = 2x(e) − x(e − s), which keeps the slope without amplifying noise.
    position = np.append(np.clip(2 * end - position, nodes[0], nodes[-1]), end[outside])
    weight = np.append(np.where(outside, -weight, weight), 2 * weight[outside])
    columns, shares = cubic_weights(nodes, position)
    cells = np.append(rows, rows[outside]) * count + columns
    total = np.bincount(cells.ravel(), (shares * weight).ravel(), count * count)
    return total.astype(np.float64).reshape(count, count)


def cubic_weights(nodes: Array, position: Array) -> tuple[_Indices, Array]:
    """For each position (columns), its four nearest nodes and their Lagrange weights."""
    first = np.clip(np.searchsorted(nodes, position) - 2, 0, len(nodes) - 4)
    index = first + np.arange(4)[:, None]
    near = nodes[index]
    weights = np.ones(near.shape)
    for own in range(4):
        for other in range(4):
            if other != own:
                weights[own] *= (position - near[other]) / (near[own] - near[other])
    return index, weights


def cell_edges(nodes: Array) -> Array:
    """Halfway between the nodes, and half a step beyond the outer ones."""
    middle = (nodes[:-1] + nodes[1:]) / 2
    return np.concatenate([[2 * nodes[0] - middle[0]], middle, [2 * nodes[-1] - middle[-1]]])
