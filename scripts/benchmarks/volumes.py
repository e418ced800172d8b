"""Measures the speed, the fidelity and the flow of volumes, and the fidelity of more than two phases."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import tifffile
from numpy.typing import NDArray

import porosynth
from benchmarks.images import real_image
from benchmarks.measuring import ON_TWO_CORES, TOOLS, Cost, cost, row, tool
from benchmarks.tools import fidelity as judges

ERRORS = ("fraction", "s2", "chord", "surface", "euler", "connected", "formation")


class Case(NamedTuple):
    """Trained on the whole image, or on every `step`th slice, and judged against the whole."""

    image: str
    step: int
    size: str
    limits: tuple[float | None, ...] = ()


CASES = (
    Case("berea_400", 0, "400", (0.004, 0.02, 0.06, 0.04, 0.2, 0.01, 0.15)),
    Case("berea_400", 25, "400x400x400", (0.006, 0.025, 0.08, 0.06, None, 0.02, 0.3)),
    Case("sofc_3phase", 0, "2048", (0.005, 0.03, 0.08, 0.05)),
    Case("threephase_100", 0, "200", (0.006, 0.03, 0.1, 0.06)),
    Case("ketton_256", 0, "256"),
    Case("ketton_256", 16, "256x256x256"),
    Case("yan_core_256", 0, "256"),
    Case("yan_core_256", 16, "256x256x256"),
)

# The side of the middle cube that stands for each rock. The anisotropic one is cut in all planes.
ROCKS = {"ketton_256": 256, "berea_400": 192, "yan_core_256": 192, "nmc_cathode": 192}
SECTIONS, ANISOTROPIC = 16, "nmc_cathode"
FLOW = ("permeability_voxels", "formation_factor")
SECTION_LIMITS = {"fraction": 0.006, "s2": 0.025, "chord": 0.08, "surface": 0.05}
LIKENESS_LIMITS = {"berea_400": 0.65, "ketton_256": 0.8}


class Estimate(NamedTuple):
    """Holds the logarithm of a ratio, and its standard error."""

    value: float
    error: float

    def __str__(self) -> str:
        return f"{self.value:+.3f} ± {self.error:.3f}"

    def is_within(self, limit: float) -> bool:
        """Return whether its size misses the limit by less than one standard error."""
        return abs(self.value) - self.error <= limit


def speed(images: Path, repeats: int) -> bool:
    training = cost("train", str(real_image(images, "berea_400")), "--threads", "2")
    shutil.copy("model.npz", "berea_400.npz")
    first, later = (cost("sample", "--size", "8", *ON_TWO_CORES).seconds for _ in range(2))
    image = str(real_image(images, "berea_slice"))
    baseline = tool(TOOLS / "sequential.py", image, "1024", "baseline.tif")
    runs = [cost("sample", "--size", "512", *ON_TWO_CORES) for _ in range(min(repeats, 3))]
    seconds, megabytes = median(run.seconds for run in runs), max(run.megabytes for run in runs)
    ratio = 512**3 / seconds / baseline["pixels_per_second"]
    row("Figure", "Measured", "Limit", header=True)
    row("Seconds for sample --size 512", f"{seconds:.1f}", "")
    row("Voxels per second, over the baseline's pixels", f"{ratio:.0f}", "at least 250")
    row("Peak memory at 512³, MB", f"{megabytes:.0f}", "at most 1000")
    row("Seconds and peak MB to train on 400³", f"{training.seconds:.0f} and {training.megabytes:.0f}", "")
    row("Seconds to compile, on the first run", f"{first - later:.1f}", "at most 10")
    return first - later <= 10 and ratio >= 250 and megabytes <= 1000


def fidelity(images: Path, repeats: int) -> bool:
    """Measuring a volume takes minutes, so a case has the worse of two seeds, or one if it has no limits."""
    measure, met = partial(judges.measure, transport=True), True
    row("Error (limit)", *ERRORS, header=True)
    for name, step, size, bounds in CASES:
        seeds = range(min(repeats, 2 if bounds else 1))
        image = str(real_image(images, name))
        if step:
            tifffile.imwrite("slices.tif", tifffile.imread(image)[::step])
        cost("train", *(("slices.tif", "--slices", "--no-draft") if step else (image,)))
        for seed in seeds:
            cost("sample", "--size", size, "--seed", str(seed), "-o", f"{seed}.tif", *ON_TWO_CORES)
        with ThreadPoolExecutor(2) as pool:
            samples = (tifffile.imread(f"{seed}.tif") for seed in seeds)
            errors = list(pool.map(partial(measure, tifffile.imread(image)), samples))
        worst = {key: max(found[key] for found in errors) for key in ERRORS if key in errors[0]}
        limits = {key: limit for key, limit in zip(ERRORS, bounds, strict=False) if limit}
        cells = (
            (f"{worst[key]:.4f}" if key in worst else "") + (f" ({limits[key]})" if key in limits else "")
            for key in ERRORS
        )
        row(f"{name}{f', every {step}th slice' * bool(step)}, {size.split('x')[0]}", *cells)
        met &= all(worst[key] <= limit for key, limit in limits.items())
    print()
    return met


@cache
def scan_of(images: Path, rock: str) -> str:
    """Write the cube that stands for a rock, and return its file."""
    whole, side = tifffile.imread(real_image(images, rock)), ROCKS[rock]
    tifffile.imwrite(
        f"{rock}_scan.tif", whole[tuple(slice((n - side) // 2, (n + side) // 2) for n in whole.shape)]
    )
    return f"{rock}_scan.tif"


@cache
def log_flow(path: str) -> NDArray[np.float64]:
    """Return the logarithms of a volume's permeability and formation factor, by figure and axis."""
    (found,) = porosynth.measure(path, backend="cpu", threads=2)["images"]
    return np.log([[found[f"{figure}_{axis}"] for axis in "zyx"] for figure in FLOW])


def samples_of(model: str, side: int, seeds: int) -> list[str]:
    """Sample cubes of a model, and return their files."""
    paths = [f"{Path(model).stem}_{seed}.tif" for seed in range(seeds)]
    for seed, path in enumerate(paths):
        cost("sample", model, "--size", str(side), "--seed", str(seed), "-o", path, *ON_TWO_CORES)
    return paths


def flow_errors(scan: str, samples: list[str]) -> list[Estimate]:
    """Return each figure's log ratio to the scan's. Its error is from the seeds' scatter on each axis."""
    ratios = np.array([log_flow(path) for path in samples]) - log_flow(scan)
    errors = np.sqrt(ratios.var(axis=0, ddof=1).mean(axis=1) / ratios[:, 0].size)
    return list(map(Estimate, ratios.mean(axis=(0, 2)).tolist(), errors.tolist()))


def flow_table(
    title: str, images: Path, samples: dict[str, list[str]], limits: list[tuple[float, float]]
) -> bool:
    """Print each rock's errors, and judge their mean and their worst by the limits of each figure."""
    row(title, "ln(sample ÷ scan) of permeability", "Of formation factor", header=True)
    table = []
    for rock, paths in samples.items():
        table.append(flow_errors(scan_of(images, rock), paths))
        row(rock, *map(str, table[-1]))
    met, means, worsts = True, [], []
    for column, (mean_limit, worst_limit) in zip(zip(*table, strict=True), limits, strict=True):
        values, errors = np.array(column).T
        mean = Estimate(abs(values).mean(), float(np.linalg.norm(errors)) / len(column))
        means.append(f"{mean.value:.3f} ± {mean.error:.3f} ({mean_limit})")
        worsts.append(f"{abs(values).max():.3f} ({worst_limit})")
        met &= mean.is_within(mean_limit) and all(each.is_within(worst_limit) for each in column)
    row("Mean size (limit)", *means)
    row("Worst (limit)", *worsts)
    return met


def flow_from_scans(images: Path, repeats: int) -> bool:
    """Compare the flow through two samples of each rock's scan with that through the scan."""
    samples = {}
    for rock, side in ROCKS.items():
        cost("train", scan_of(images, rock), "-o", f"{rock}_scan.npz")
        samples[rock] = samples_of(f"{rock}_scan.npz", side, 2)
    return flow_table("From the scan", images, samples, [(0.1, 0.18), (0.06, 0.12)])


@cache
def from_sections(images: Path, rock: str) -> tuple[list[str], float, Cost]:
    """Train on a rock's sections. Return two samples, the sections' porosity, and the training's cost."""
    scan = tifffile.imread(scan_of(images, rock))
    planes = ["xy", "xz", "yz"] if rock == ANISOTROPIC else ["xy"]
    stacks = [np.moveaxis(scan, normal, 0)[:: len(scan) // SECTIONS] for normal in range(len(planes))]
    for plane, stack in zip(planes, stacks, strict=True):
        tifffile.imwrite(f"{plane}.tif", stack)
    how = ["--planes", ",".join(planes)] if rock == ANISOTROPIC else ["--volume"]
    model, files = f"{rock}_sections.npz", [f"{plane}.tif" for plane in planes]
    training = cost("train", *files, "--slices", *how, "--threads", "2", "-o", model)
    return samples_of(model, len(scan), 2), float(np.mean(np.equal(stacks, 0))), training


def flow_from_sections(images: Path, repeats: int) -> bool:
    """Compare the flow through volumes from 16 sections, and from one, with that through the scans."""
    samples = {rock: from_sections(images, rock)[0] for rock in ROCKS}
    met = flow_table("From 16 sections", images, samples, [(0.15, 0.28), (0.12, 0.22)])
    permeability, formation = from_one_section(images, 4)
    row("Ketton's slice 4 alone, halved (limit)", f"{permeability} (0.3)", f"{formation} (0.25)")
    row("Its slice 130, which is more porous", *map(str, from_one_section(images, 130)))
    return met and permeability.is_within(0.3) and formation.is_within(0.25)


def from_one_section(images: Path, number: int) -> list[Estimate]:
    """Return the errors in flow of eight volumes from one slice of Ketton, at half its resolution."""
    ketton = tifffile.imread(real_image(images, "ketton_256"))
    tifffile.imwrite("halved.tif", ketton[::2, ::2, ::2])
    tifffile.imwrite("section.tif", ketton[number, ::2, ::2])
    cost("train", "section.tif", "--volume", "-o", f"section_{number}.npz")
    return flow_errors("halved.tif", samples_of(f"section_{number}.npz", 128, 8))


def fidelity_from_sections(images: Path, repeats: int) -> bool:
    """Judge one volume from each rock's sections against its scan, and give the cost of its training."""
    limits = (f"{name} ({limit})" for name, limit in SECTION_LIMITS.items())
    row("From 16 sections", *limits, "Told apart (limit)", "Training: s, MB (2000)", header=True)
    met = True
    for rock in ROCKS:
        scan, ((sample, _), porosity, training) = scan_of(images, rock), from_sections(images, rock)
        errors = tool(TOOLS / "fidelity.py", scan, sample)
        # The sections' own error in porosity is none of the sample's.
        errors["fraction"] = max(0, errors["fraction"] - abs(porosity - np.mean(tifffile.imread(scan) == 0)))
        likeness = ""
        if rock in LIKENESS_LIMITS and find_spec("torch"):
            accuracy = tool(TOOLS / "tell_apart.py", scan, sample)["accuracy"]
            likeness = f"{accuracy:.3f} ({LIKENESS_LIMITS[rock]})"
            met &= accuracy <= LIKENESS_LIMITS[rock]
        cells = (f"{errors[name]:.4f}" for name in SECTION_LIMITS)
        row(rock, *cells, likeness, f"{training.seconds:.0f}, {training.megabytes:.0f}")
        met &= (
            all(errors[name] <= limit for name, limit in SECTION_LIMITS.items())
            and training.megabytes <= 2000
        )
    return met


def specks(images: Path, repeats: int) -> bool:
    """Count the clusters of up to four voxels in a smoothed Berea, and in a sample of it."""
    from scipy import ndimage
    from skimage.measure import euler_number

    berea = tifffile.imread(real_image(images, "berea_400"))
    tifffile.imwrite("smooth.tif", ndimage.median_filter(berea[88:312, 88:312, 88:312], 3))
    cost("train", "smooth.tif", "-o", "smooth.npz")
    row("Berea's middle 224³, after a 3³ median", "Specks of pore", "Of solid", "Euler number", header=True)
    found = []
    for name, path in (("The scan", "smooth.tif"), ("A sample", *samples_of("smooth.npz", 224, 1))):
        volume = tifffile.imread(path)
        # The padding joins up the clusters that the border cuts.
        clusters = (ndimage.label(np.pad(volume == phase, 1, constant_values=True))[0] for phase in (0, 1))
        counts = [int((np.bincount(each.ravel()) <= 4).sum()) for each in clusters]
        euler = euler_number(volume == 0, connectivity=1)
        found.append((sum(counts), euler))
        row(name, *map(str, counts), str(euler))
    (real_specks, real_euler), (sample_specks, sample_euler) = found
    return bool(sample_specks <= real_specks and sample_euler * real_euler > 0)


def thin_structures(side: int) -> dict[str, tuple[NDArray[np.bool_], int]]:
    """Return volumes that no proxy's code made, each with the label of its thin phase. Pore is 0."""
    from scipy import ndimage
    from scipy.spatial import KDTree

    random, shape = np.random.default_rng(1), (side,) * 3
    points = np.indices(shape, np.float32).reshape(3, -1).T
    directions = random.normal(size=(400, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    centres = random.uniform(-side / 4, 5 * side / 4, (400, 3))
    along = np.arange(-2 * side, 2 * side, 0.5)[:, None, None]
    on_lines = np.rint(centres[:140] + along * directions[:140]).astype(int).reshape(-1, 3)
    off_lines = np.ones(shape, np.bool_)
    off_lines[tuple(on_lines[((on_lines >= 0) & (on_lines < side)).all(axis=1)].T)] = False
    distances = KDTree(centres).query(points, k=3)[0]
    cracks = np.zeros(len(points), np.bool_)
    for centre, normal in zip(centres[:130], directions, strict=False):
        near = np.flatnonzero(abs(points @ normal - centre @ normal) < 1.25)
        cracks[near[np.linalg.norm(points[near] - centre, axis=1) < side / 3.5]] = True
    return {
        "Endless fibres": (ndimage.distance_transform_edt(off_lines) < 3.2, 1),
        "Open foam": ((distances[:, 2] - distances[:, 0] < 3).reshape(shape), 1),
        "Cracks": (~cracks.reshape(shape), 0),
    }


def other_shapes(images: Path, repeats: int) -> bool:
    """Check that the proxy serves fibres, foams and cracks no worse than the sections' patterns alone."""

    def figures(volume: NDArray[np.uint8], thin: int) -> NDArray[np.float64]:
        """Return the pores' permeability and the thin phase's conductivity along z, or 0 if it is blocked."""
        found = {label: porosynth.measure(volume, axis="z", pore=label)["images"][0] for label in {0, thin}}
        return np.array(
            [found[0]["permeability_voxels_z"], 1 / (found[thin]["formation_factor_z"] or np.inf)]
        )

    row("Sample ÷ truth", "Permeability: proxy, patterns", "Thin phase's conductivity: the same", header=True)
    met = True
    for name, (solid, thin) in thin_structures(128).items():
        truth, ratios = figures(solid.view(np.uint8), thin), []
        for has_proxy in (True, False):
            model = porosynth.train(solid[::8].view(np.uint8), slices=True, volume=True, draft=has_proxy)
            sample = porosynth.sample(model, 128, seed=0)
            ratios.append(figures(sample, thin) / truth)
        row(name, *(f"{proxy:.2f}, {patterns:.2f}" for proxy, patterns in zip(*ratios, strict=True)))
        with_proxy, without = abs(np.log(np.maximum(ratios, 1e-3))).sum(axis=1)
        met &= with_proxy <= without
    return met
