"""Collect every tuned constant of the hierarchy, with its unit and its reason.

They are the same for every image. Changing one changes samples or trained models, and so the hashes in
tests/release. Fixed-point formats, and batch sizes that only bound memory, stay beside their code.

Energies are in bits: an energy of 1 halves a probability. A tuple that is "by scale" starts at scale 0, and
its last entry also serves all coarser scales. A dictionary's keys are numbers of axes.
"""

from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def at_scale(values: Sequence[T], scale: int) -> T:
    """Return the entry of a constant that is given by scale."""
    return values[min(scale, len(values) - 1)]


# --- Learning the histograms ---

# A scale needs this many of its cells along each side of every image, or it has too few windows.
FEWEST_HISTOGRAM_CELLS = 6

# A scale in which less than this fraction of the cells is frozen has nothing to teach.
LEAST_FROZEN = 1e-3

# To save time, the grid's shifts are thinned while that leaves this many windows, and shifts along each axis.
ENOUGH_WINDOWS, FEWEST_SHIFTS = {2: 1 << 23, 3: 1 << 21}, {2: 4, 3: 2}

# A material has no specks if they are under this fraction of the windows that are not all one phase.
# Real rocks have from ten to hundreds of times as many.
RARE_SPECKS = 5e-5

# In a section and in a volume, a cluster of up to so many pixels is a speck.
SPECK_SIZES = {2: 1, 3: 4}

# A phase of a 3D material has no specks if it has fewer than this for each face of its interface. In a volume
# that is half of what sampling would leave, and the same rocks pass in their sections.
FEW_SPECKS = {2: 7e-4, 3: 8e-5}

# Its samples then lose their clusters of up to so many voxels, in so many of the last sweeps. Specks do come
# back, and the feedback needs some sweeps to make up the Euler numbers without them.
LARGEST_SPECK, SPECKLESS_SWEEPS = 8, 4

# --- Testing for symmetries ---

# An image is cut into this many parts along each axis, whose scatter measures chance. To bound the time, at
# most so many pixels a side are read of each part, at so many scales, and in so many sections of a volume.
SYMMETRY_PARTS, LARGEST_PART, SYMMETRY_SCALES, SYMMETRY_SECTIONS = 5, 512, 4, 16

# A symmetry is refused at this many standard deviations. All parts in full agreement would give 17.
SIGNIFICANT_ASYMMETRY = 5.0

# --- Learning the proposal networks (drafts) ---

# A scale needs images of this many cells a side, which is just more than the network sees.
FEWEST_NETWORK_CELLS = 12

# A scale's data are its free blocks at one shift of the grid, times its symmetries. With fewer than this,
# samples are less even than those of the histogram alone. A network with more inputs needs as many more.
LEAST_DATA = 2000

# This many examples for each datum predict new images best. More teach a small image by heart.
EXAMPLES_PER_DATUM = 150

# These limits on the examples, of one scale and of all together, bound the time that training takes.
MOST_EXAMPLES, MOST_EXAMPLES_IN_ALL = 1_500_000, 7_500_000

# The units of the second layer, by scale, where whole blocks are drawn. 64 would predict new images under 1%
# better, and sampling would take far longer.
SECOND_UNITS = (16, 24, 24, 16)

# Each example that is gathered counts this many times towards those numbers, in as many passes. Gathering
# costs about as much as a pass, and fresh examples would predict new images hardly any better.
PASSES = 3

# Adam works in batches of this many examples. Its rate rises to the peak over this fraction of the
# steps, and then falls to 0. The weights decay by this much times the rate in each step.
EXAMPLES_PER_BATCH, LEARNING_RATE, WARM_UP, WEIGHT_DECAY = 512, 7e-3, 0.05, 0.02

# Each step keeps these fractions of Adam's running means of the gradient, and of its square.
MOMENTUM, SQUARES_MOMENTUM = 0.9, 0.99

# --- Fitting a proxy to sections. These were chosen on Ketton, Berea and Yan's core. ---

# Sections are plainly anisotropic if one direction has this many times the interfaces of another.
ANISOTROPIC = 1.2

# Sections that together are fewer grains wide than this hold too few to fix the proxy.
FEWEST_GRAINS_ACROSS = 6

# Sections are cut into tiles of at most this side, which bounds the cost of a plane, and of so many pixels in
# all. A mask must leave this fraction of a tile.
LARGEST_TILE, MOST_TILE_PIXELS, KNOWN_IN_TILE = 256, 1 << 22, 0.95

# Pixels are thinned until those of a pore lie this far from its wall on average. Grains then have a radius of
# at most about 35 pixels, so that a tile and a volume hold enough of them.
DEEPEST_PORE = 4.5

# These weights make the kinds of descriptor scatter about equally between sections of one rock.
DESCRIPTOR_WEIGHTS = {
    "patterns": 0.5,
    "areas": 2.0,
    "perimeters": 1.0,
    "euler": 0.5,
    "correlations": 2.0,
    "clusters": 1.0,
    "contacts": 1.0,
}

# Each round is one iteration, on planes that show so many grains, for so many of the best families. Fits gain
# little after four.
FIRST_PHASE_ROUNDS = ((60, 10), (60, 4), (260, 3), (260, 3))

# The phases after the first get fewer, which bounds the time for eight.
LATER_PHASE_ROUNDS = ((60, 10), (60, 3), (130, 1), (130, 1))

# A grain is taken to cover at least and at most so many pixels, which bounds the noise and the time.
PIXELS_PER_GRAIN = (500, 3500)

# An iteration tries these dampings, relative to the Jacobian's typical column, and moves a parameter by at
# most so many of its steps, beyond which the residuals are far from linear.
DAMPINGS, LONGEST_MOVE = (0.06, 0.3), 4

# Each independent residual scatters by this, over the root of the number of grains in the sections. A
# parameter that is one deviation from its start costs as much, so the prior prevails where sections are
# small. Beyond this many grains, the proxy's own faults outweigh that noise.
NOISE_OF_ONE_GRAIN, MOST_TRUSTED_GRAINS = 0.25, 400

# Well sorted grains are pushed apart at this multiple of the fraction that they fill, as in a rock that
# burial has pressed. Left in a loose packing and grown to that fraction, they would close their throats.
# Poorly sorted ones are pushed apart only at this density. Packed closely, they conduct far too well.
COMPACTION, LOOSE_PACKING = 1.45, 0.33

# A family starts with the cost of a parameter that is so many deviations off. Overlapping grains and random
# fields can come near the sections of a packed rock, and then let through only a third to a half of its flow.
FAMILY_HANDICAPS = {
    "well sorted grains": 0.0,
    "poorly sorted grains": 0.0,
    "overlapping grains": 2.0,
    "fibres": 2.0,
    "plates": 2.0,
    "foam cells": 2.0,
    "a smooth random field": 2.5,
}

# Sections cannot choose between families that fit nearly as well, so the model learns from so many volumes.
# The families share them by this power of their scores: one that is 15% worse gets half as many.
PROXY_VOLUMES, SCORE_POWER = 4, -5

# A fit is poor if its misfit, less that of chance, is above this. Rocks and electrodes have 0.03 to 0.1.
POOR_FIT = 0.15

# A poor fit is then judged by a trial sample of this side.
TRIAL_SIDE = 128

# --- Learning from a proxy ---

# A proxy volume is this many grain radii wide, which holds some 150 grains, within these sides in voxels.
PROXY_RADII, PROXY_SIDES = 10, (160, 224)

# Each volume is compared with the sections in this many planes across each axis.
CORRECTION_PLANES = 16

# A pattern's ratio is pulled towards its prior as if both sides had this many more independent windows of it.
# At scale 0 the proxy counts as this many pixels, so that patterns which a small section lacks stay possible.
PRIOR_WINDOWS, PRIOR_PIXELS = 1.0, 1000

# A state's fraction is corrected halfway if the sections hold this many independent cells of it.
PRIOR_CELLS = 20

# A far correlation is corrected by half of the difference if the sections hold this many blocks, since its
# noise is then about that of a fit.
PRIOR_BLOCKS = 200

# --- Deriving histograms ---

# An interface meets a small body in proportion to its mean width, and a cube's is this times a square's.
WIDTH_RATIO = 1.5

# In a volume from sections, grey spreads from the sections' interfaces by these fractions of the way, each in
# half of the windows, in so many steps. The rest comes from interfaces that run alongside the section. These
# and the weights below were chosen to bring the sections of three rocks near to their volumes.
GREY_SPREADS, GREYING_STEPS = (0.3, 0.7), 6

# A neighbour makes a cell grey with these relative weights: across a face or a corner, and if it is another
# phase.
FACE_WEIGHT, CORNER_WEIGHT, OTHER_PHASE_WEIGHT = 3, 1, 5

# A change of less than this in every phase's fraction is left to the feedback on the states.
SLIGHT_CHANGE = 0.002

# Tilting stops at this many steps or this relative error. A digit that cannot be met gets at most this
# factor.
MOST_TILTING_STEPS, TILTING_TOLERANCE, LARGEST_TILT = 400, 1e-6, 1e6

# --- The number of sweeps ---

# Every scale gets the sweeps that make this many visits to cells for each pixel of the sample, within the
# bounds of its sampler. So the time depends little on the material, and coarse scales, which decide how pores
# connect, have many sweeps.
VISITS_PER_PIXEL = 0.16

# These are the fewest and the most Gibbs sweeps, by scale. Fewer spoil the Euler number, and more let a
# sparse material's pores clump.
GIBBS_SWEEPS = ((15, 15), (14, 14), (17, 17), (28, 28), (24, 48))

# These are the same for a network that draws whole blocks. A correction must cross the free cells between
# frozen ones, whose runs grow longer with the scale.
BLOCK_SWEEPS = ((3, 100), (4, 100), (6, 100), (12, 100))

# One that draws cell by cell leaves more to correct.
CELL_SWEEPS = ((6, 48), (6, 48), (6, 48), (48, 48))

# Where fractions are asked for, scale 0 takes spare sweeps until they are this near, up to these numbers.
# A replayed scale has fewer, since each widens a tile's halo.
FRACTION_TOLERANCE, SPARE_SWEEPS, SPARE_REPLAYED_SWEEPS = 2e-4, 40, 12

# --- Proposals ---

# A network's first sweep takes the colours in this order: diagonal pairs first, which enclose the others.
DRAFT_ORDER = {2: (0, 3, 1, 2), 3: (0, 7, 3, 4, 5, 2, 6, 1)}

# The rarest blocks, which together make up this fraction, are not proposed. They are up to half of all kinds.
RAREST_BLOCKS = 5e-4

# A correction of at least so many sweeps, or one that goes cell by cell, starts this much above the network's
# temperature of 1, which frees the flaws of the first sweep. It has cooled after this fraction of the sweeps.
LONG_CORRECTION, HEAT, HEATED_FRACTION = 8, 0.7, 0.75

# Despeckling offers a block the phase of this many of the 12 cells that touch it, which is a majority.
SURROUNDING = 7

# --- Feedback on the histogram. A gain is in bits for an error of 1. ---

# A pattern's first energy falls by this many bits for each doubling of its target. Nine windows hold each
# cell, so a slope of 1/9 would already freeze the random start where it stands.
STARTING_SLOPE = 0.02

# These gains are integral and proportional. At little more than one and a half times them, fine-grained
# images, whose cells follow the table at once, begin to oscillate for some seeds.
PATTERN_GAINS, STATE_GAINS = (0.11, 0.22), (1.5, 2.5)

# The patterns' integral gain loses this fraction over the sweeps, so that overshoot dies out.
FADE = 0.3

# The errors of a volume's planes, or of several phases' views, partly cancel, so their patterns bear these
# multiples of the gain.
VOLUME_GAIN, MANY_PHASES_GAIN = 3, 1.5

# Beyond this many phases the states' gains rise in proportion, since each phase has fewer cells to respond.
FEW_PHASES = 4

# A network holds its cells more firmly, so the states' gains are higher. They too oscillate at 1.5 times
# these.
DRAFT_STATE_GAINS = (6.0, 20.0)

# A sample with fewer free cells than this has a few grains, whose edges move only at this multiple of the
# gains.
SMALL_SAMPLE, SMALL_SAMPLE_GAIN = 2000, 3

# With a network, the patterns' integrals get this many sweeps' worth of gain in all, and at most this many in
# one sweep. More would wind up on targets that the network cannot meet, and wreck its shapes.
DRAFT_WINDING, MOST_WINDING = 40, 2

# Feedback meets an unseen pattern only once it appears, and a small sample shows few at a time. So all get a
# penalty that grows to this many bits. A network knows which of them are harmless, and needs less.
FINAL_PENALTY, DRAFT_PENALTY = 2.0, 1.0

# No integral winds up beyond this many bits, so that a target that cannot be met does bounded harm.
LARGEST_INTEGRAL = 12

# Patterns with less than this fraction of the windows have noisy counts, and get gentler feedback.
RARE_PATTERN = 1e-5

# A state's error is measured against at least this many cells. With fewer, one cell would swing it.
FEW_CELLS = 64

# These are the gains for a volume's Euler numbers. Without a network, three times as much oscillates.
EULER_GAINS, DRAFT_EULER_GAINS = (2, 3), (15, 30)

# An Euler number that is 1 too high for this many free cells is an error of 1. This sets those gains' unit.
CELLS_PER_ERROR = 100

# --- Feedback on far correlations ---

# Finer scales than this can no longer move much of a phase far, and have too many blocks.
FINEST_COUPLED_SCALE = 2

# With this fraction of grey, the few frozen cells tell too little, and couplings would only gather them.
MOST_GREY = 0.95

# These gains are for two contents of one standard deviation. Gains that suit few sweeps would oscillate in
# many, so both are divided by the number of sweeps, but by no less than this.
COUPLING_GAINS, FEWEST_COUPLING_SWEEPS = (3.0, 10.0), 4

# These limits, in bits, are on one coupling and on a cell's bias from all of them. They are far less than the
# feedback on the states can undo, so that no phase takes over the grid.
STRONGEST_COUPLING, STRONGEST_COUPLED_BIAS = 0.3, 2

# --- Control windows ---

# These gains, by scale, are both integral and proportional. At fine scales a local field moves the least, and
# has the fewest sweeps. More would roughen control windows of soft data that are one chord wide.
SOFT_GAINS, MIXTURE_GAINS = (6, 6, 3), (32, 24, 12, 4)

# A window of soft data that is several chords wide bears as many times the gain, up to this many.
MOST_CHORDS = 6

# A local field stops at this many bits, so that a window that cannot meet its target does bounded harm.
LARGEST_LOCAL_FIELD = 8

# A replayed scale has control windows only up to this many blocks wide, since influence crosses one in a
# sweep.
WIDEST_REPLAYED_WINDOW = 8

# --- Hard data ---

# More scattered pixels than this, all of one phase, make a cell no less likely to be grey.
MOST_SCATTERED = 15

# A grey cell must have an interface, so one too many costs more than one too few. The odds against grey are
# raised to these powers, for scattered pixels and for a contiguous slab.
SCATTERED_CAUTION, SLAB_CAUTION = 2.5, 1.35

# These are bits against a cell's being one phase: for each of its pixels (in 3D, rows) that touches a known
# one of another phase, and at most in all. The last is against grey, if a whole side touches one phase. With
# these, a filled hole has as many interfaces along its rim as further in.
CONTACT_BIAS, MOST_CONTACT_BIAS, AGREEMENT_BIAS = 0.8, 12, 0.6

# A network that draws cell by cell cannot see a known cell coming. So a phase costs this many bits for each
# later cell of the block that cannot have it, for up to this many cells.
FORESIGHT, MOST_FORESEEN = 2, 3

# Within a cell of this scale, which is about a small pore, known pixels stand for the unknown ones.
REPRESENTED_SCALE = 2

# Where this fraction is known, a region has its own target, so that the rest does not make up for the data.
DENSE_FRACTION = 0.9

# --- Soft data ---

# Neighbours pull a cell towards their own phase, and the map must outweigh some of that. Its odds are raised
# to this power, and to up to as much more where the map is of measured fractions.
SOFT_POWER, MEASURED_POWER = 1.2, 4

# This is added to each probability, so that only a probability of 1 is certain.
LEAST_PROBABILITY = 0.004

# A map is met cell by cell if its cells are this many mean chords wide, or if it has this fraction of the
# variance of the pixels themselves. Grains keep a sample from being more even than that.
WIDE_CHORDS, SHARP_VARIANCE = 1, 0.25

# Any other map is met in control windows of this many chords. None is narrower than this many pixels.
LOOSE_CHORDS, SMALLEST_WINDOW = 8, 8

# A coarse map's resolution is doubled this often, by interpolation, so that its cells do not show.
MOST_DOUBLINGS = 2

# A map whose cells have fewer pixels a side than this is too large to sum, and windows hardly cut across
# them.
FINE_MAP_CELL = 4

# --- Regions ---

# A grade has a step for about this many blocks, so that each region's counts are steady. It has these least
# and most from one model to the next, and at most this many in all, since each region has its own tables.
BLOCKS_PER_GRADE, FEWEST_GRADES, MOST_GRADES, MOST_GRADES_IN_ALL = 512, 3, 16, 32

# A model with less weight than this in a region is ignored when the region's networks are chosen.
LEAST_WEIGHT = 0.04

# --- Tiles ---

# A scale with up to this many cells is annealed whole, with feedback, which holds a small sample's porosity.
MOST_WHOLE_CELLS = {2: 1 << 25, 3: 1 << 27}

# So is any scale above 1 whose halo would be more than this many pixels wide, and would outweigh a tile.
WIDEST_HALO = {2: 2048, 3: 512}

# A pilot is one window with this side, in its parent's blocks. A volume's Euler number is too noisy in less.
PILOT_SIDES = {2: 256, 3: 64}

# With a map it is this many smaller windows with this side, so that they meet every region.
MAPPED_PILOT_WINDOWS, MAPPED_PILOT_SIDES = {2: 16, 3: 8}, {2: 64, 3: 24}

# A rim of this many blocks surrounds a window, so that what is counted does not see where it wraps.
PILOT_RIM = 3

# --- Natural variability ---

# Scatter is measured in windows of this many pixels a side and more. Smaller ones say little of large pieces.
SMALLEST_SCATTER_WINDOW = 4

# A window counts if this fraction of it is known, and a size counts if it has this many windows.
LEAST_KNOWN_IN_WINDOW, FEWEST_SCATTER_WINDOWS = 0.9, 9

# The sills are fitted in this many steps, after which the variances that they give move by under 1%.
SILL_STEPS = 400

# Hard data are averaged into at most this many cells for kriging, which then takes little time.
MOST_KRIGED_CELLS = 1024

# This fraction of a cell's variance is taken for noise, since kriging with Gaussian covariances overshoots.
KRIGING_NUGGET = 0.02

# A model that has no covariance gets that of a trial sample of this shape, which takes about a second.
TRIAL_SHAPES = {2: (1024, 1024), 3: (128, 128, 128)}
