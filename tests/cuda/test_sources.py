"""What can be proved of the CUDA kernels from their text and from the real compiler."""

import re
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
from benchmarks.nvrtc import compile_variant

import porosynth
from porosynth.backends.kernel import Kernel
from porosynth.backends.sources import FOLDER, kernel_source
from porosynth.hierarchy.kernels.gibbs import gibbs
from porosynth.hierarchy.kernels.local_fields import add_local_field, count_pieces, update_local_fields
from porosynth.hierarchy.kernels.moves import accept_proposals, despeckle
from porosynth.hierarchy.kernels.propose import propose
from porosynth.hierarchy.kernels.scans import count
from porosynth.hierarchy.plan.budget import kernels_for
from porosynth.hierarchy.plan.spec import SampleSpec
from tests.hierarchy.plain import LAYOUTS
from tests.materials import ROOT, blobs
from tests.mrf.trials import trials

MODELS = [porosynth.train(blobs((32, 32)).astype(f"u{size}"), draft=False) for size in (1, 2, 4, 8)]
MODELS.append(porosynth.load(ROOT / "tests/data/format_3.npz"))
USED = [
    *(kernels_for(SampleSpec([each], (8,) * each.axes)) for each in MODELS),
    *(simulation.kernels() for simulation in trials().values()),
]
# A volume of eight phases needs the most registers.
USED.append(
    [kernel.variant(each) for kernel in (gibbs, propose, accept_proposals, count) for each in LAYOUTS]
)
USED.append([despeckle.variant(each) for each in LAYOUTS[:2]])
USED.append(
    [
        kernel.variant(each)
        for kernel in (add_local_field, count_pieces, update_local_fields)
        for each in LAYOUTS[1::4]
    ]
)


def declared_kernels():
    """Yield every kernel of the package, so that a new one is checked here without being listed."""
    for path in sorted((ROOT / "porosynth").rglob("*.py")):
        if "\n@kernel(" in path.read_text(encoding="utf-8"):
            module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
            yield from (each for each in vars(module).values() if isinstance(each, Kernel))


KERNELS = list(dict.fromkeys(declared_kernels()))
USED += [[k.variant(each) for each in (k.options.examples if k.has_constants else [None])] for k in KERNELS]
# Variants that differ only in a constant that they do not use have the same source.
VARIANTS = list({kernel_source(variant, "cu"): variant for used in USED for variant in used}.values())

needs_cupy = pytest.mark.skipif(not find_spec("cupy"), reason="scripts/test installs CuPy on Linux")

# Eight phases take as long to compile as half of all the other variants.
each_variant = pytest.mark.parametrize(
    "variant",
    [pytest.param(v, marks=[pytest.mark.thorough] if v.constants == LAYOUTS[-1] else []) for v in VARIANTS],
    ids=lambda variant: f"{variant.kernel.name}-{variant.constants}",
)


def test_every_kernel_has_a_variant_that_is_checked_here():
    """A kernel with constants needs `examples` in its declaration."""
    assert {variant.kernel for variant in VARIANTS} == set(KERNELS)


def test_each_kernel_has_a_name_and_a_header_of_its_own():
    entries = [path for path in FOLDER.rglob("*.h") if "void run(const Arguments&" in path.read_text()]
    assert sorted(entries) == sorted(FOLDER / kernel.options.header for kernel in KERNELS)
    assert len({kernel.name for kernel in KERNELS}) == len(KERNELS)


@each_variant
def test_both_programs_differ_only_in_a_wrapper_that_calls_run(variant):
    for_gpu, for_cpu = (kernel_source(variant, suffix) for suffix in ("cu", "cpp"))
    shared, wrapper = for_gpu.split("// This is the template of every kernel's")
    assert for_cpu.startswith(shared.replace('.cu"', '.cpp"'))
    assert " run(args, item" in wrapper
    assert " run(args, item" in for_cpu.split("// This is the template of every kernel's")[1]


def test_only_the_platform_header_knows_which_processor_it_is_for():
    assert [path.name for path in FOLDER.rglob("*.*") if re.search(r"#\s*if", path.read_text())] == [
        "platform.h"
    ]


@needs_cupy
@each_variant
@pytest.mark.parametrize(
    "architecture", [80, *(pytest.param(each, marks=pytest.mark.thorough) for each in (75, 90, 100))]
)
def test_nvrtc_keeps_everything_in_registers(variant, architecture):
    _, cubin, log = compile_variant(variant, architecture)
    assert cubin.startswith(b"\x7fELF")
    usage = re.findall(r"(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads", log)
    assert set(usage) == {("0", "0", "0")}, log
    assert "warning" not in log


@needs_cupy
@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_ptx_parameters_match_the_signature(kernel):
    variant = next(each for each in VARIANTS if each.kernel is kernel)
    ptx = compile_variant(variant, 80).ptx
    entry = re.search(rf"\.entry {variant.kernel.name}\((.*?)\)", ptx.decode(), re.S)[1]
    declared = [
        64 if pointer else 8 * np.dtype(t).itemsize for t, pointer in variant.kernel.parameters.values()
    ]
    assert [int(bits) for bits in re.findall(r"\.param \.[usbf](\d+)", entry)] == declared
    assert entry.count(".param") == len(declared)
