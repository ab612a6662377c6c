"""Our tracer beside Sionna RT, in a hall with a blocking wall: agreement, and time a receiver.

Both give the power over 100 MHz that designed phases on 48×48 elements send to each receiver, and
the power that comes directly. Sionna traces every element, with its own materials and slabs.

Sionna's depth counts crossings of a wall, and our limit counts only bounces. So a metal wall is
traced to a depth of 2, which is Sionna's cheapest case, and a brick wall deeper, without the paths
of over two bounces. A link is compared if both find as many paths on it: from the receiver to the
surface's middle, or to the source. That rule looks at no power.

Sionna's time is that of the receivers' legs alone. Ours includes the source's leg and the direct
paths, which is most of it for a few receivers. The limit holds for as many as score a design.

It needs `pip install sionna-rt==2.2.0` and, without a GPU, LLVM in DRJIT_LIBLLVM_PATH.
"""

import argparse
import sys
import time
from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np
from sionna import rt
from threadpoolctl import threadpool_limits

from controller.designs import make_design
from optimizer.model.rays import trace
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.problems.share.ground import receivers
from optimizer.problems.share.traced import SCORED_RECEIVERS

LIMIT_DB, LEAST_SPEEDUP = 0.5, 100
BOUNCES, HEIGHT_M = 2, 3.5
# Sionna loses some paths of each element to hash collisions, so the fullest of these counts.
MIDDLE_ELEMENTS = 16
OUTLINE_M = [(0, 0), (18, 0), (18, 12), (0, 12), (0, 0)]


@dataclass(frozen=True)
class Case:
    """The blocking wall, and Sionna's settings for the legs to the surface."""

    material: str
    receivers: int
    depth: int
    samples: int
    candidates: int
    batch: int


CASES = [
    # The fastest found: fewer rays save no time. It misses weak paths, so more links are left out.
    Case("metal", receivers=32, depth=2, samples=100, candidates=100_000, batch=8),
    Case("metal", receivers=32, depth=2, samples=1000, candidates=150_000, batch=8),
    Case("brick", receivers=12, depth=3, samples=3000, candidates=800_000, batch=1),
]


def hall(material):
    return FloorScenario(
        frequency_ghz=3.5,
        bandwidth_mhz=100,
        surface={"columns": 48, "rows": 48, "position_m": [0.2, 6.3, 1.9], "heading_deg": 0},
        source={"position_m": [11.3, 1.7, 2.6], "power_dbm": 30, "gain_db": 12},
        floor=[{"polygon_m": [[8, 7], [17, 7], [17, 11.5], [8, 11.5]]}],
        room={
            "floor": "concrete",
            "ceiling": "concrete",
            "height_m": HEIGHT_M,
            "bounces": BOUNCES,
            "error_m": 0,
            "walls": [
                {"path_m": OUTLINE_M, "material": "concrete"},
                {"path_m": [(7, 5.5), (18, 5.5)], "material": material},
            ],
        },
    )


class Pattern(rt.AntennaPattern):
    def __init__(self, *patterns):
        self.patterns = list(patterns)


def frame(theta, phi):
    """The direction, and the unit vectors of the two angles."""
    (st, ct), (sp, cp) = dr.sincos(theta), dr.sincos(phi)
    vector = mi.Vector3f
    return vector(st * cp, st * sp, ct), vector(ct * cp, ct * sp, -st), vector(-sp, cp, 0)


def lobe(cosine, gain_db, least=0.0):
    peak = 10 ** (gain_db / 10)
    return dr.sqrt(peak * dr.maximum(dr.maximum(cosine, 1e-30) ** (peak / 2 - 1), least))


def circular(gain_db=0.0, aim=None):
    def pattern(theta, phi):
        size = dr.ones(mi.Float, dr.width(theta)) * 0.5**0.5
        if aim:
            size *= lobe(dr.dot(frame(theta, phi)[0], mi.Vector3f(aim)), gain_db, 0.01)
        return mi.Complex2f(size, 0), mi.Complex2f(0, -size)

    return Pattern(pattern)


def element_port(axis, gain_db):
    """Linear along the surface's y or z, by Ludwig's third definition."""

    def pattern(theta, phi):
        ray, *units = frame(theta, phi)
        size = dr.select(ray.x > 0, lobe(ray.x, gain_db), 0)
        lean = ray[axis] / (1 + dr.abs(ray.x))
        return tuple(mi.Complex2f(size * (unit[axis] - lean * unit.x), 0) for unit in units)

    return pattern


def sheet(name, corners_m, material, thickness_m):
    mesh = mi.Mesh(name, 4, 2)
    values = mi.traverse(mesh)
    values["vertex_positions"] = np.ravel(corners_m).astype("f4")
    values["faces"] = np.array([0, 1, 2, 0, 2, 3], "u4")
    values.update()
    slab = rt.ITURadioMaterial(f"{name}-slab", material, thickness_m)
    return rt.SceneObject(mesh, name=name, radio_material=slab)


class Sionna:
    """Antennas send and elements listen. The other way round, each element would shoot rays."""

    def __init__(self, scenario, case, weights):
        self.scenario, self.case, self.solver = scenario, case, rt.PathSolver()
        room, aperture = scenario.room, scenario.aperture
        self.band_hz = scenario.multipath.band_hz
        sheets = [
            ([(*corner, z_m) for corner in OUTLINE_M[:4]], material, 0.2)
            for z_m, material in ((0, room.floor), (HEIGHT_M, room.ceiling))
        ] + [
            ([(*a, 0), (*b, 0), (*b, HEIGHT_M), (*a, HEIGHT_M)], wall.material, wall.thickness_m)
            for wall in room.walls
            for a, b in wall.segments
        ]
        self.scene = rt.load_scene()
        self.scene.edit(add=[sheet(f"sheet{n}", *each) for n, each in enumerate(sheets)])
        self.scene.frequency = aperture.frequency_hz
        y, z = np.reshape(np.meshgrid(*aperture.axes_m(), indexing="ij"), (2, -1))
        ports = Pattern(*(element_port(axis, aperture.element_gain_db) for axis in (1, 2)))
        grid = np.array([0 * y, y, z], "f4") / np.float32(aperture.wavelength_m)
        self.elements = rt.AntennaArray(ports, mi.Point3f(grid))
        self.middle = np.argsort(np.hypot(y, z))[:MIDDLE_ELEMENTS]
        self.source_m = np.array([scenario.source.position_m])
        aim = scenario.pose.position_m - self.source_m[0]
        self.horn = circular(scenario.source.gain_db, (aim / np.linalg.norm(aim)).tolist())
        self.weights = weights.ravel()
        self.currents = None

    def _solve(self, pattern, senders_m, array, listeners_m, **settings):
        """The fields [listener, port, sender, frequency], and how many paths each has."""
        scene = self.scene
        for name in [*scene.transmitters, *scene.receivers]:
            scene.remove(name)
        scene.tx_array, scene.rx_array = rt.AntennaArray(pattern, mi.Point3f(0)), array
        for n, place_m in enumerate(senders_m):
            scene.add(rt.Transmitter(f"tx{n}", place_m.tolist()))
        for n, place_m in enumerate(listeners_m):
            scene.add(rt.Receiver(f"rx{n}", place_m.tolist()))
        crosses = self.case.material != "metal"
        paths = self.solver(scene, synthetic_array=False, refraction=crosses, **settings)
        counted = paths.valid
        if crosses:
            bounced = mi.TensorXu(paths.interactions == rt.InteractionType.SPECULAR)
            counted = counted & (dr.sum(bounced, axis=0) <= BOUNCES)
            # Sionna has no public way to drop paths.
            paths._a_real, paths._a_imag = (dr.select(counted, part, 0) for part in paths.a)
        # Sionna takes offsets from the carrier, and keeps the carrier's free-space loss.
        offsets_hz = (self.band_hz - self.scenario.aperture.frequency_hz).astype("f4")
        fields = paths.cfr(offsets_hz, normalize_delays=False, out_type="numpy")[:, :, :, 0, 0]
        fields = fields * (self.scenario.aperture.frequency_hz / self.band_hz).astype("f4")
        return fields, counted.numpy()[:, :, :, 0]

    def _legs(self, pattern, places_m):
        """[hand, element, antenna, frequency], and the number of paths to the surface's middle."""
        case = self.case
        fields, counted = self._solve(
            pattern,
            places_m,
            self.elements,
            np.array([self.scenario.pose.position_m]),
            max_depth=case.depth,
            samples_per_src=case.samples,
            max_num_paths_per_src=case.candidates,
        )
        along, up = fields.reshape(2, len(self.weights), len(places_m), -1) * 0.5**0.5
        counts = counted[0, self.middle].sum(axis=-1).max(axis=0)
        return np.array([along - 1j * up, along + 1j * up]), counts

    def light(self):
        """Trace the source's leg, which all receivers share."""
        waves = self._legs(self.horn, self.source_m)[0][:, :, 0]
        self.currents = waves * np.array([self.weights, self.weights.conj()])[..., None]

    def steered(self, places_m):
        """[frequency, receiver], and the number of paths of each receiver."""
        fields, counts = [], []
        for first in range(0, len(places_m), self.case.batch):
            legs, count = self._legs(circular(), places_m[first : first + self.case.batch])
            fields.append(np.einsum("herf,hef->fr", legs, self.currents))
            counts.append(count)
        return np.hstack(fields), np.hstack(counts)

    def direct(self, places_m):
        """The same. One sender is cheap, so it gets many rays and every crossing."""
        ports = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
        depth = BOUNCES if self.case.material == "metal" else 2 * BOUNCES + 1
        fields, counted = self._solve(
            self.horn, self.source_m, ports, places_m, max_depth=depth, samples_per_src=200_000
        )
        return (fields[:, 0, 0] - 1j * fields[:, 1, 0]).T * 0.5**0.5, counted[:, 0, 0].sum(axis=-1)


def ours(scenario, weights, places_m):
    """The steered and the direct field, from port to port, with nothing traced beforehand."""
    channel = scenario.multipath
    scale = channel.scale(scenario.centre_m)
    scale = scale * 10 ** ((scenario.budget_dbm - scenario.source.power_dbm) / 20)
    return [each * scale for each in channel.hear(places_m, channel.band_hz).fields(weights)]


def our_counts(scenario, places_m, end_m, facing=None):
    """Sionna drops the paths that reach an element from behind, where it has no gain."""
    channel = scenario.multipath
    rays = trace(channel.slabs, places_m, channel.receiver.emit(places_m, end_m), end_m)
    heard = slice(None) if facing is None else facing @ rays.directions < 0
    return np.bincount(rays.antennas[heard], minlength=len(places_m))


def timed(work, *args):
    """The result, and the seconds of processor time and of wall time."""
    started_s = np.array([time.process_time(), time.perf_counter()])
    return work(*args), np.array([time.process_time(), time.perf_counter()]) - started_s


def compare(label, own, other, alike):
    """Prints the difference of the powers over the band, and returns whether it is small."""
    own_db, other_db = (10 * np.log10(np.mean(abs(x) ** 2, axis=0) + 1e-30) for x in (own, other))
    apart_db = own_db - other_db
    rms_db = np.sqrt(np.mean(apart_db[alike] ** 2)) if alike.any() else np.nan
    all_db = np.sqrt(np.mean(apart_db**2))
    print(
        f"  {label:<10}{rms_db:.3f} dB rms on {alike.sum()} links (limit {LIMIT_DB}), "
        f"{abs(apart_db[alike]).max(initial=0):.2f} at most; "
        f"with the {(~alike).sum()} left out {all_db:.3f}"
    )
    return rms_db <= LIMIT_DB


def run(case, weights):
    scenario = hall(case.material)
    rng = np.random.default_rng(0)
    many_m = rng.permutation(receivers(scenario, SCORED_RECEIVERS, rng)[0])
    places_m = many_m[: case.receivers]
    other = Sionna(scenario, case, weights)
    # Both run once before the clock does, which for Sionna compiles its kernels.
    other.light()
    other.steered(places_m[: case.batch])
    steered, direct = ours(scenario, weights, places_m)
    (their_steered, leg_counts), their_s = timed(other.steered, places_m)
    their_direct, direct_counts = other.direct(places_m)

    print(
        f"\nA blocking wall of {case.material}, Sionna at depth {case.depth}, {case.samples} rays"
    )
    centre_m, facing = np.array(scenario.pose.position_m), scenario.pose.axes[:, 0]
    same_legs = leg_counts == our_counts(scenario, places_m, centre_m, facing)
    same_direct = direct_counts == our_counts(scenario, places_m, other.source_m[0])
    passed = [
        compare("surface", steered, their_steered, same_legs),
        compare("direct", direct, their_direct, same_direct),
        compare("both", steered + direct, their_steered + their_direct, same_legs & same_direct),
    ]
    their_s /= len(places_m)
    print(f"  {'ms a receiver':<30}{'processor':>10}{'wall':>10}")
    row = "  {:<30}{:>10.2f}{:>10.2f}".format
    print(row(f"Sionna, {len(places_m)} receivers", *1e3 * their_s))
    for some_m in (places_m, many_m):
        own_s = timed(ours, scenario, weights, some_m)[1] / len(some_m)
        ratios = "  {:.0f} and {:.0f} times faster".format(*their_s / own_s)
        print(row(f"ours, {len(some_m)} receivers", *1e3 * own_s) + ratios)
    return all(passed) and min(their_s / own_s) >= LEAST_SPEEDUP


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(f"Sionna RT {rt.__version__}, {mi.variant()}, {dr.thread_count()} threads")
    with threadpool_limits(1):  # Of numpy, whose idle threads would count as processor time.
        weights = make_design(hall("metal"), "hall").weights
        passed = [run(case, weights) for case in CASES]
    print(f"\nThe limit is {LEAST_SPEEDUP} times, for the {SCORED_RECEIVERS} that score a design.")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
