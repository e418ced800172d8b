"""What users do today: white noise, filtered by FFT to the image's own spectrum, and cut at its porosity.

As `gaussian_field.py IMAGE SIZE OUTPUT`. With `--floor` it makes nothing, and only writes a sample's pixels.
"""

import sys

import numpy as np
import tifffile


def main() -> None:
    source, size, output = sys.argv[1], int(sys.argv[2]), sys.argv[3]
    if "--floor" in sys.argv:
        pixels = np.load(source, mmap_mode="r")
    else:
        from scipy import fft

        image = tifffile.imread(source)
        pores = (image == image.min()).astype(np.float32)
        spectrum = abs(fft.rfft2(pores - pores.mean()))
        rows, columns = (
            np.arange(count) * side // size
            for count, side in zip((size, size // 2 + 1), image.shape, strict=True)
        )
        waves = fft.rfft2(np.random.default_rng().standard_normal((size, size), np.float32), workers=2)
        waves *= spectrum[rows][:, columns]
        field = fft.irfft2(waves, (size, size), overwrite_x=True, workers=2)
        pixels = (field > np.quantile(field[::16, ::16], pores.mean())).view(np.uint8)
    tifffile.imwrite(output, pixels, compression="zlib", compressionargs={"level": 1}, maxworkers=2)


if __name__ == "__main__":
    main()
