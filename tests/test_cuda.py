"""Every forward model, with its gradient, and the kernels that run them, lowered for a GPU."""

import inspect
import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxseis as js
from jaxseis import aftershocks, bodywave, coulomb, infer, location, modes, okada, stress, tsunami
from jaxseis.bodywave._deconvolve import solve_traces
from jaxseis.bodywave._pursuit import Trials, pursue
from jaxseis.bodywave._refine import _refined, _Room
from jaxseis.bodywave._search import prepare_search
from jaxseis.infer import _chunks, _rounds
from jaxseis.location import _geiger, _solve
from tests.tsunami.seas import GAUGES, hump, rough_sea, thrusts

# The rest of each subject's public functions and classes: containers, searches and host code.
NOT_FORWARD = {
    aftershocks: "Areas DecaySubsets RateFit RateFits StressingRate areas covered_time decay_subsets find_gaps fit fit_many sign_test simulate stressing_rate",
    bodywave: "Deconvolution DepthScan Directivity Phases Rays Records Structure SubeventFit SubeventScan Subevents align bootstrap_subevents deconvolve deconvolve_empirical find_subevents pick_times rays refine_subevents scan_depths",
    coulomb: "BackgroundEnsemble BackgroundFit BackgroundStress Hypocentres Traction bootstrap_background clusters fluid_pressures invert_background",
    location: "CorrectionGrid Fan GriddedModel LayeredModel Locations RayPaths Relocation Slab SlabFit SphericalModel Weighting ZoneDip compare_models correction_grid fit_slab locate mislocation relocate zone_dip",
    modes: "EarthModel Eigenfunctions Modes MomentFit PhaseMap Records Subevents TensorFit along_path bootstrap_moments bootstrap_tensor cut invert_moments invert_tensor low_pass orbit_window solve",
    okada: "EdgeWarning on_edge",
    stress: "Boundary Comparison Ensemble Intervals Inversion Inversions Segment Segmentation SequenceTest StressModel WindowCurve bootstrap compare compare_sequence fault_plane find_boundaries invert invert_many monte_carlo moving_windows segment",
    tsunami: "Basin Checkerboard Coupling FaultFit Gauges Greens Jackknife Record Response SlipFit SourceArea Subfaults Uplift Waves fit_fault invert_slip place_gauges source_area travel_times",
}


def planes(x):
    return js.Mechanism(x[:2], x[2:4], x[4:6])


def model(x):
    return stress.StressModel.from_axes((x[6], x[7]), (x[8], x[9]), x[10])


def tensor(x):
    return x[:9].reshape(3, 3)


def field(function):
    return lambda x: function(
        [js.Fault(*x[:10, None] * jnp.ones(3)), js.PointSource(*x[:9])],
        *x[10:13],
        medium=js.Elastic(*x[13:15]),
    )


def rates(law):
    return law.rate(1.0), law.count(0.0, 2.0)


def moved(x):
    return thrusts().replace(**dict(zip(("depth", "strike", "dip", "slip"), x, strict=False)))


def waves(x):
    basin = rough_sea(x[0], dtype=np.float32)
    heights = [x[1] * jnp.asarray(each) for each in hump(basin)]
    options = [{}, {"coriolis": True, "maps": True}]
    return [
        tsunami.propagate(basin, heights, *GAUGES, 600, step=5, **more).height for more in options
    ]


def with_constants(make, use):
    def lazily(x):
        with jax.ensure_compile_time_eval():
            constants = make()
        return use(x, constants)

    return lazily


def hypocentres():
    return coulomb.Hypocentres(np.zeros((8, 3, 3)), np.ones(8), np.ones(8), np.arange(8) > 3, 1)


def through(make, function):
    return with_constants(make, lambda x, model: function(model, *x[:5]))


def slab_model():
    slab = location.Slab.from_contours([[0], [1e5]], [0, 1], [[0], [1]])
    return location.SphericalModel(location.LayeredModel([0, 1e4], [6e3, 8e3]), slab)


def grid_model():
    return location.GriddedModel([0, 2], [0, 1, 3], [0, 1e5], np.full((2, 3, 2), 6e3))


def to_stations(function):
    return with_constants(lambda: bodywave.rays(0, 0, 1e4, [40, 60], 0), function)


def small_catalogue():
    return modes.solve(js.io.read_earth_model("prem"), "all", 0.001)


FORWARD = {
    modes.synthetics: with_constants(
        small_catalogue,
        lambda x, some: modes.synthetics(some, tensor(x), x[9:12], x[12:14], 99, 9, delay=x[14]),
    ),
    modes.perturbed_frequency: with_constants(
        small_catalogue,
        lambda x, some: modes.perturbed_frequency(
            some, some.earth.replace(vp=x[0] * some.earth.vp.astype(np.float32))
        ),
    ),
    bodywave.greens: to_stations(
        lambda x, rays: bodywave.greens(
            planes(x), x[6], rays, 1.0, 9, instrument=js.Instrument.galvanometer(*x[7:12])
        )
    ),
    bodywave.phases: to_stations(
        lambda x, rays: bodywave.phases(
            tensor(x), x[9], rays, structure=bodywave.Structure(*x[10:13])
        )
    ),
    bodywave.synthetics: to_stations(
        lambda x, rays: bodywave.synthetics(
            bodywave.Subevents(*x[:6]), planes(x)[0], x[6], rays, 1.0, 9
        )
    ),
    bodywave.directivity: lambda x: bodywave.directivity(*x.reshape(3, 5)),
    bodywave.stress_drop: lambda x: bodywave.stress_drop(*x[:3]),
    bodywave.average_slip: lambda x: bodywave.average_slip(*x[:4]),
    bodywave.seismic_coupling: lambda x: bodywave.seismic_coupling(*x[:3]),
    bodywave.rupture_length: lambda x: bodywave.rupture_length(*x[:2]),
    location.travel_time: lambda x: location.travel_time(
        location.LayeredModel(x[:2], x[2:4]), *x[4:6]
    ),
    location.corrections: through(slab_model, location.corrections),
    location.first_arrival: through(grid_model, location.first_arrival),
    location.ray_paths: through(grid_model, location.ray_paths),
    location.shoot: through(slab_model, lambda *x: location.shoot(*x).paths),
    stress.misfit: lambda x: [
        stress.misfit(model(x), planes(x), method=m) for m in ("pole", "three-axis")
    ],
    stress.mean_misfit: lambda x: stress.mean_misfit(model(x), planes(x)),
    stress.plane_misfits: lambda x: stress.plane_misfits(model(x), planes(x)),
    stress.tractions: lambda x: stress.tractions(model(x), planes(x)),
    stress.instability: lambda x: stress.instability(model(x), planes(x), x[11]),
    **{f: field(f) for f in (okada.displacement, okada.gradient, okada.strain, okada.stress)},
    coulomb.traction: lambda x: coulomb.traction(tensor(x), planes(x)),
    coulomb.resolved: lambda x: coulomb.resolved(tensor(x), planes(x), x[9], skempton=x[10]),
    coulomb.optimal: lambda x: coulomb.optimal(tensor(x), x[9], background=tensor(x[1:])),
    coulomb.optimal_planes: lambda x: coulomb.optimal_planes(tensor(x), x[9]),
    coulomb.t_statistics: with_constants(
        hypocentres,
        lambda x, events: coulomb.t_statistics(
            coulomb.BackgroundStress.from_plunges(*x[:6]), x[6], events
        ),
    ),
    aftershocks.Omori: lambda x: rates(aftershocks.Omori(*x[:4])),
    aftershocks.StretchedExponential: lambda x: rates(aftershocks.StretchedExponential(*x[:4])),
    aftershocks.Dieterich: lambda x: rates(aftershocks.Dieterich(*x[:4])),
    aftershocks.DieterichHistory: lambda x: rates(
        aftershocks.DieterichHistory(x[0], x[1:4], x[4:7], *x[7:9])
    ),
    aftershocks.direct_effect: lambda x: aftershocks.direct_effect(*x[:3]),
    tsunami.uplift: lambda x: tsunami.uplift(
        rough_sea(), moved(x), tsunami.Coupling(slope=True, kajiura=True)
    ),
    tsunami.propagate: waves,
    tsunami.greens: lambda x: tsunami.greens(
        rough_sea(), thrusts().replace(delay=5.0), *GAUGES, 600, step=5
    ).records(x[:6]),
    tsunami.response: with_constants(
        lambda: tsunami.response(rough_sea(), thrusts(), *GAUGES, [100, 200]),
        lambda x, sea: sea.maxima(moved(x)[0]),
    ),
}


def faults_of(program, *arguments):
    """What would keep a program from running well on a GPU."""
    arrays, fixed = eqx.partition(arguments, eqx.is_array)
    whole = jax.jit(lambda arrays: program(*eqx.combine(arrays, fixed)))
    if re.search("callback|debug_print", str(whole.trace(arrays).jaxpr)):
        return ["a host callback"]
    text = jax.export.export(whole, platforms=["cuda"])(arrays).mlir_module()
    products = re.findall(r"stablehlo\.(?:dot_general|dot|convolution)\b.*", text)
    found = {"float64": "f64>" in text}
    found["a rounded product"] = any("HIGHEST" not in line for line in products)
    return [name for name, there in found.items() if there]


@pytest.fixture(autouse=True)
def as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    with jax.enable_x64(False):
        yield


@pytest.mark.parametrize("forward", FORWARD, ids=lambda each: each.__name__)
def test_a_forward_model_and_its_gradient(forward):
    def total(x):
        return sum(leaf.sum() for leaf in jax.tree.leaves(FORWARD[forward](x)))

    assert faults_of(jax.value_and_grad(total), np.ones(15, np.float32)) == []


def test_no_public_forward_model_is_left_out():
    packages = [getattr(js, name) for name in js.__all__ if inspect.ismodule(getattr(js, name))]
    assert set(packages) - {js.core, js.data, js.infer, js.io, js.jobs, js.plot} == set(NOT_FORWARD)
    for package, rest in NOT_FORWARD.items():
        left = {name for name in package.__all__ if getattr(package, name) not in FORWARD}
        assert left == set(rest.split())


def test_the_check_finds_what_it_looks_for():
    square = np.ones((2, 2), np.float32)
    assert faults_of(lambda x: x @ x, square) == ["a rounded product"]
    assert faults_of(lambda x: jax.pure_callback(np.sin, x, x), square) == ["a host callback"]


def test_the_kernels_of_sweeps_batches_and_posteriors(monkeypatch):
    seen, run_chunks = {}, _chunks.run_chunks

    def watched(kernel, chunks, count):
        chunks = list(chunks)
        if kernel.__name__ not in seen:
            seen[kernel.__name__] = faults_of(kernel, *chunks[0])
        return run_chunks(kernel, chunks, count)

    for module in (_chunks, _rounds):
        monkeypatch.setattr(module, "run_chunks", watched)
    key, priors = (
        jax.random.key(0),
        {"x": infer.VonMises([0, 1], 3), "y": infer.Normal(0, 1, low=0)},
    )
    infer.sweep(
        lambda p: p, priors, key=key, draws=8, sampler="sobol", sensitivity=True, thresholds=[1]
    )
    infer.fit_batch(lambda p, x: (x - p) ** 2, np.zeros((2, 1), np.float32), [np.ones(3)], keep=1)
    infer.nuts(lambda p: -(p["y"] ** 2), priors, key=key, draws=20, warmup=20, chains=1, starts=1)
    assert seen == {
        name: [] for name in ("run_task", "_losses", "_minima", "_descend", "_walk_all")
    }


def test_the_body_wave_inversions():
    rays = bodywave.rays(0, 0, 1e4, [40, 60], 0)
    records, ones = bodywave.Records(np.ones((2, 9)), rays, 1.0), np.ones((2, 9), np.float32)
    grid = np.ones(1), [0], [0], 2, None, None, None
    shared = (
        prepare_search(records, js.Mechanism(1, 2, 3), *grid).problem(np.float32),
        records._sampling,
    )
    one, pair = np.array(1, np.float32), ones[:, 0]
    assert faults_of(pursue, Trials(one, ones, pair, pair, ones[:, :2]), *shared, 4, 2) == []
    start, room = bodywave.Subevents(*[pair] * 6), _Room(one, pair, pair, one)
    assert faults_of(_refined, start, pair, ones, room, *shared, 3) == []
    assert faults_of(solve_traces, ones, ones, ones > 0, pair, one, 4, True) == []


def test_the_locator():
    picks, events = np.zeros((3, 16, 8), np.float32), np.zeros((3, 8), np.float32)
    chunk = _geiger.Chunk(
        np.arange(8, dtype=np.int32), events, events, picks, picks[0] > 0, *picks[:2], picks
    )
    shared = slab_model().layers, events[:2, :3], *_solve._as_stages(_solve._stages(None))
    assert faults_of(_geiger.locate_chunk, chunk, *shared) == []
