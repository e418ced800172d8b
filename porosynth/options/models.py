"""These are the options of the commands that learn a model, and that sample it."""

from dataclasses import replace
from functools import partial

from porosynth.arguments import fractions_of, positive, real, sides_of
from porosynth.kinds.registry import KINDS
from porosynth.options import shared
from porosynth.options.option import (
    NUMBER,
    NUMBERS,
    PATH,
    PATHS,
    SIDES,
    SWITCH,
    TEXT,
    TEXTS,
    WHOLE,
    Command,
    Option,
    argument,
)

MOST_REALIZATIONS = 10**6
_LONGEST_COOLING = 10**6

_MODEL_FILE = replace(shared.OUTPUT, help="The model file.", writes="model")

TRAIN = Command(
    "train",
    argument("images", PATHS, "Images, volumes or folders of slices.", "IMAGE..."),
    replace(_MODEL_FILE, default="model.npz"),
    Option("kind", TEXT, "The kind of model.", default="hierarchy", choices=KINDS),
    Option("continuous", SWITCH, "Learn grey values, and phases under them.", default=False),
    shared.SLICES,
    shared.UNKNOWN,
    "Hierarchies",
    shared.PORE,
    Option("volume", SWITCH, "Learn a 3D model from 2D images."),
    Option(
        "planes",
        TEXTS,
        "For an anisotropic material: the plane in which each image was cut.",
        "xy,xz,yz",
        words=("xy",),
    ),
    Option(
        "draft",
        SWITCH,
        "Learn proposal networks, as by default. Without them training is quick, and shapes are rougher.",
    ),
    "Pairs and meshes",
    *shared.PLACEMENT,
    shared.GRID_SIZE,
    shared.CLASSES,
    shared.ESTIMATOR,
    Option("reach", WHOLE, "How many earlier cells a mesh sees, or the longest lag of pairs.", "L"),
    Option(
        "ridge", NUMBER, "The penalty on a mesh's potentials (1).", "X", check=partial(real, "ridge", low=0)
    ),
    "Segmenting",
    *shared.SEGMENTING,
    shared.MASK,
    shared.PREVIEW,
    *shared.READING,
    Option("slice_spacing", NUMBER, has_flag=False),
    *shared.RUNNING,
)

SAMPLE = Command(
    "sample",
    argument(
        "model", PATHS, "The model file (model.npz), or several with --field or --weights.", "[MODEL]..."
    ),
    shared.SIZE,
    replace(
        shared.OUTPUT,
        help="Its suffix chooses the format: .tif, .zarr, .raw, .vti, .npy...",
        default="sample.tif",
        writes="image",
    ),
    replace(shared.PLOT, help="Draw a hierarchy's scales, as PNG, SVG or PDF."),
    Option("phases", PATH, "Write the phases under a continuous sample too.", "FILE", writes="image"),
    shared.SEED,
    shared.EFFORT,
    "Conditioning",
    Option("hard", PATH, "Observations to keep: an image, or points.", "FILE"),
    *shared.OBSERVATIONS,
    Option("soft", PATHS, "A map of the pore's probability, or of each phase's.", "FILE"),
    Option(
        "porosity",
        NUMBERS,
        "Replaces the model's porosity. Or give a fraction for each phase.",
        "P[,P...]",
        check=partial(fractions_of, "porosity"),
    ),
    Option("field", PATH, "A map of each region's model.", "FILE"),
    Option("weights", PATH, "A map from 0, the first model, to 1, the last.", "FILE"),
    "Ensembles and clusters",
    Option("count", WHOLE, "Make an ensemble of numbered files.", "N", limits=(1, MOST_REALIZATIONS)),
    Option(
        "variability",
        TEXT,
        "natural lets the porosity scatter as in real pieces.",
        choices=("none", "natural"),
    ),
    Option(
        "realization",
        WHOLE,
        "Make only this member of the ensemble, counted from 0.",
        "I",
        limits=(0, MOST_REALIZATIONS - 1),
    ),
    Option(
        "tile",
        SIDES,
        "Work in tiles of this size, to save memory. The pixels stay the same.",
        "SIZE",
        check=partial(sides_of, name="tile"),
    ),
    *shared.CLUSTER,
    *shared.READING,
    *shared.RUNNING,
)

MIX = Command(
    "mix",
    argument("models", PATHS, "Hierarchies of the same phases.", "MODEL..."),
    Option("weights", NUMBERS, "The weight of each model. By default they are equal.", "W,W..."),
    replace(_MODEL_FILE, default="mixed.npz"),
)

RESTORE = Command(
    "restore",
    argument("image", PATH, "An image, a grid, or a table of points.", "IMAGE"),
    replace(shared.OUTPUT, help="The map.", default="map.tif"),
    Option("probability", PATH, "A TIFF with a page for each class.", "FILE"),
    Option("uncertainty", PATH, "A TIFF of the entropy, from 0 to 1.", "FILE"),
    Option("trace", PATH, "A CSV file of changed sites and energy.", "FILE"),
    replace(shared.PLOT, help="Draw the trace and the reliability curve."),
    "Observations",
    *shared.OBSERVATIONS,
    shared.GRID_SIZE,
    shared.CLASSES,
    "Method",
    Option(
        "method",
        TEXT,
        "The best class for each cell, or the best map.",
        default="marginal",
        choices=("marginal", "anneal"),
    ),
    Option(
        "start_temperature",
        NUMBER,
        "For anneal: the first temperature (4).",
        "T",
        check=partial(real, "start temperature", low=1e-6),
    ),
    Option(
        "half_temperature",
        NUMBER,
        "For anneal: the sweeps in which the temperature halves (100).",
        "SWEEPS",
        check=partial(positive, "half temperature", high=_LONGEST_COOLING),
    ),
    Option("validate", SWITCH, "Cross-validate, and calibrate the probabilities.", default=True),
    Option("model", PATH, "Use this pair model, and fit none.", "FILE"),
    shared.ESTIMATOR,
    Option("reach", WHOLE, "The longest lag (1).", "L"),
    *shared.READING,
    shared.SEED,
    shared.EFFORT,
    *shared.RUNNING,
)
