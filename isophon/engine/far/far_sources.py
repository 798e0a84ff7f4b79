"""How far sources are from a box, and what they give at its nodes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.extended.pieces import ReceiverPlaces, Split, pairs_between
from isophon.engine.far.lattice import STEPS
from isophon.engine.model.decibels import to_db, to_energy
from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.plain.model import PlainModel
from isophon.engine.tiles.reach import source_boxes
from isophon.engine.tiles.tile_sums import ANY_DISTANCE_M, KernelInputs, TileSums
from isophon.kernels.physics.air import divergence_db
from isophon.kernels.support.decibels import FAINTEST, FAINTEST_FLOAT64

_LEAST_GAP_SIDES = 0.25
"""A source is at least this far from a box whose lattice takes it: seven steps of the lattice."""
_NODES_PER_SECTOR = 2
_LOUDEST_DB = 200.0
"""The loudest source is shifted to this level, which leaves float32 nearly 600 dB below it."""
_PLAIN_EMITTERS_AT_ONCE = 32


class Gaps(NamedTuple):
    """In plan, between each of some sources and the cells of a box."""

    least_m: np.ndarray
    greatest_m: np.ndarray


class NodeSums(NamedTuple):
    energy: np.ndarray
    """(sum, row, col), float64."""
    noise: np.ndarray
    """By sum: what float32 may have added where its range ran out."""


class _Points(NamedTuple):
    """Point sources, and the pieces of lines and areas."""

    source: np.ndarray
    x: np.ndarray
    y: np.ndarray
    power_share: np.ndarray
    height_m: np.ndarray


class FarSources:
    def __init__(self, bare: PlainModel, inputs: KernelInputs) -> None:
        """`bare` is the model of open, level ground."""
        self._bare, self._sources = bare, bare.scenario.sources
        self._inputs = inputs.between(ANY_DISTANCE_M, np.inf)
        self._boxes, self._is_point = source_boxes(self._sources), self._sources.is_point
        self._loudest_weight_db = to_db(inputs.plan.weights.max(axis=1))
        # A narrow lobe or sector must not slip between two nodes.
        for_sectors = _NODES_PER_SECTOR / (STEPS * self._narrowest_sector_rad())
        self.least_gap_sides = np.maximum(for_sectors, _LEAST_GAP_SIDES)
        """By source: how far from a box it must be to go on its lattice, in sides of the box."""

    def _narrowest_sector_rad(self) -> np.ndarray:
        """By source: of its directivity, and between the steps of its C0."""

        def narrowest(angles_deg: np.ndarray) -> float:
            return np.diff(angles_deg, append=angles_deg[:1] + 360).min(initial=360)

        stations = self._bare.scenario.weather.stations
        of_c0 = np.array([narrowest(station.c0.steps_deg) for station in stations])
        of_tables = np.array([*(narrowest(t.angle_deg) for t in self._sources.directivities), 360])
        by_source = of_c0[self._bare.terms.station], of_tables[self._sources.directivity]
        return np.radians(np.minimum(*by_source))

    def gaps(self, sources: np.ndarray, bounds: Bounds) -> Gaps:
        boxes, own = self._boxes[sources], np.array(bounds)
        below, above = own[:2] - boxes[:, 2:], boxes[:, :2] - own[2:]
        least_m = np.hypot(*np.maximum(np.maximum(below, above), 0).T)
        greatest_m = np.hypot(*np.maximum(own[2:] - boxes[:, :2], boxes[:, 2:] - own[:2]).T)
        if not (is_point := self._is_point[sources]).all():
            shapes = self._sources.geometry[sources[~is_point]]
            least_m[~is_point] = shapely.distance(shapes, shapely.box(*bounds))
        return Gaps(least_m, greatest_m)

    def rough_level_db(self, sources: np.ndarray, distance_m: np.ndarray) -> np.ndarray:
        """Of each source's loudest band, by spreading and air alone."""
        absorbed_db = distance_m[:, np.newaxis] * self._bare.terms.air_db_per_m
        band_db = (self._inputs.sources.lwa_db[sources] - absorbed_db).max(axis=1)
        return band_db - divergence_db(distance_m)  # type: ignore[arg-type]

    def loudest_first(self, sources: np.ndarray, rough_db: np.ndarray) -> np.ndarray:
        return np.argsort(-(rough_db + self._loudest_weight_db[sources]), kind="stable")

    def sums_at(self, nodes: Grid, sources: np.ndarray, loudest_db: float) -> NodeSums:
        """`loudest_db` is the highest `rough_level_db` of these sources."""
        points, inputs = self._points(sources, nodes), self._inputs
        is_directed = self._sources.directivity[points.source] >= 0
        directed = None
        if is_directed.any():
            directed = self._plain_sums(nodes, _Points(*(one[is_directed] for one in points)))
            points = _Points(*(one[~is_directed] for one in points))

        shift_db = _LOUDEST_DB - loudest_db
        emitters = inputs.take(points.source)
        lwa_db = emitters.lwa_db + (shift_db + to_db(points.power_share))[:, np.newaxis]
        sums = TileSums(inputs, nodes)
        onset_m = inputs.onset_m(points.source, points.height_m)
        emitters = emitters._replace(
            x=points.x, y=points.y, height_m=points.height_m, onset_m=onset_m, lwa_db=lwa_db
        )
        sums.add_many(points.source, nodes, emitters)
        unshift, weights = to_energy(-shift_db), emitters.weights.sum(axis=0, dtype=float)
        energy = sums.total().astype(float) * unshift
        energy += FAINTEST_FLOAT64 * weights[:, np.newaxis, np.newaxis]
        if directed is not None:
            energy += directed
        return NodeSums(energy, weights * (float(FAINTEST) * unshift))

    def _points(self, sources: np.ndarray, nodes: Grid) -> _Points:
        """All nodes take the same pieces: a change of pieces would be a step in the level."""
        is_point, own = self._is_point[sources], self._sources
        points = sources[is_point]
        whole = np.ones(len(points))
        found = [_Points(points, own.x[points], own.y[points], whole, own.height_m[points])]
        for source in sources[~is_point].tolist():
            for strip in Split(own, source, self._bare.split_rule, np.inf).strips():
                x, y, share = strip.pieces_for(nodes.bounds)
                height_m = np.full(len(x), strip.height_m)
                found.append(_Points(np.full(len(x), source), x, y, share, height_m))
        if len(found) == 1:
            return found[0]
        return _Points(*map(np.concatenate, zip(*found, strict=True)))

    def _plain_sums(self, nodes: Grid, points: _Points) -> np.ndarray:
        ends = ReceiverPlaces.of_cells(nodes, self._inputs.rules.receiver_height_m)
        sums = np.zeros((len(self._inputs.plan), nodes.size))
        for first in range(0, len(points.source), _PLAIN_EMITTERS_AT_ONCE):
            rows = np.arange(len(points.source))[first : first + _PLAIN_EMITTERS_AT_ONCE]
            row, node = rows.repeat(nodes.size), np.tile(np.arange(nodes.size), len(rows))
            emitters = points.x[row], points.y[row], points.power_share[row]
            pairs = pairs_between(self._sources, points.source[row], emitters, ends, node)
            pairs = replace(pairs, source_height_m=points.height_m[row])
            sums += self._inputs.plan.sum_paths(self._bare.open_table(pairs), nodes.size)
        return sums.reshape(-1, *nodes.shape)
