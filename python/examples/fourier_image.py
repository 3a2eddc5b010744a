"""An image from a quarter of its Fourier coefficients, through PyLops operators, as in an MRI scan.

python fourier_image.py [PICTURE.png]
"""

import sys

import numpy as np
import pylops
from matplotlib import pyplot

import proxsplit
from proxsplit import loss, prox

SIDE = 96


def main(picture: str) -> float:
    """Draws the reconstruction, and returns its relative error."""
    random = np.random.default_rng(0)
    row, column = np.indices((SIDE, SIDE)) / SIDE
    image = np.zeros((SIDE, SIDE), complex)
    for down, across, radius in [(0.5, 0.5, 0.42), (0.4, 0.35, 0.14), (0.62, 0.6, 0.18), (0.3, 0.65, 0.06)]:
        image[np.hypot(row - down, column - across) < radius] = random.uniform(0.3, 1) * np.exp(2j * radius)

    # Low frequencies are the likeliest to be measured.
    frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(SIDE), np.fft.fftfreq(SIDE))).ravel()
    seen = np.argsort(frequency * random.uniform(size=SIDE**2))[: SIDE**2 // 4]
    scan = pylops.Restriction(SIDE**2, seen, dtype="complex128") @ pylops.signalprocessing.FFT2D((SIDE, SIDE))
    data = scan @ image.ravel() + 0.01 * random.normal(size=(len(seen), 2)) @ [1, 1j]

    jumps = pylops.Gradient((SIDE, SIDE), kind="forward")
    fit = proxsplit.solve(loss.least_squares(scan, data), prox.penalty("l1", 0.003), jumps, tol=1e-5)
    print(fit.report)

    panels = {"true": image, "with zeros for the rest": scan.H @ data, "by total variation": fit.x}
    figure, axes = pyplot.subplots(1, 3, figsize=(9, 3.2), layout="constrained")
    for ax, (title, values) in zip(axes, panels.items(), strict=True):
        ax.imshow(np.abs(values).reshape(SIDE, SIDE), cmap="gray", vmin=0, vmax=1)
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(picture, dpi=80)
    return float(np.linalg.norm(fit.x - image.ravel()) / np.linalg.norm(image))


if __name__ == "__main__":
    print(f"relative error {main(sys.argv[1] if sys.argv[1:] else 'fourier_image.png'):.4f}")
