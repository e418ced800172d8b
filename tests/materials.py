"""Images to train on, and plain measures of them that share no code with porosynth."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import porosynth

ROOT = Path(__file__).resolve().parent.parent


def blobs(shape=(160, 160), sigma=2.0, porosity=0.3, seed=0):
    """A thresholded Gaussian random field, with 0 as pore."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma, mode="wrap")
    return (field > np.quantile(field, porosity)).astype(np.uint8)


def grains(shape, phases, sigma=2.0):
    """Each cell has the number of the highest of several Gaussian random fields."""
    fields = (np.random.default_rng(seed).normal(size=shape) for seed in range(phases))
    return np.argmax([ndimage.gaussian_filter(each, sigma, mode="wrap") for each in fields], axis=0).astype(
        np.uint8
    )


def interface_density(image, axis):
    return (np.diff(image, axis=axis) != 0).mean()


def reference_file(name):
    """A file of the reference images and tools, which are kept beside the checkout."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def stored(name):
    return porosynth.load(ROOT / f"tests/data/{name}.npz")


def thinned(image, share, seed=0):
    return np.ma.array(image, mask=np.random.default_rng(seed).random(image.shape) >= share)
