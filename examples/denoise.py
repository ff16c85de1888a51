"""Denoise a binary image exactly: python examples/denoise.py [SIDE] [PICTURE]

Each pixel is a spin that wants to match both its noisy value and its four neighbours. Such a model is
submodular, which the solver notices and solves by maximum flow. Needs the extra `plot`.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import exactqubo as eq

NOISE = 0.2
FIDELITY, SMOOTHNESS = 10, 8


def generate(side):
    """Rings, a square and stripes as ±1, and a copy with some pixels flipped."""
    y, x = np.mgrid[:side, :side] * 256 / side
    radius = np.hypot(x - 90, y - 95)
    rings = (radius < 75) & (radius % 30 < 15)
    square = (abs(x - 205) < 28) & (abs(y - 70) < 28)
    stripes = (y > 190) & (y < 240) & ((x + y) % 40 < 20)
    clean = np.where(rings | square | stripes, 1, -1)
    return clean, np.where(np.random.default_rng(0).random(clean.shape) < NOISE, -clean, clean)


def denoising_model(noisy):
    pixels = np.arange(noisy.size).reshape(noisy.shape)
    rows = np.concatenate([pixels, pixels[:, :-1], pixels[:-1]], axis=None)
    cols = np.concatenate([pixels, pixels[:, 1:], pixels[1:]], axis=None)
    values = np.concatenate([-FIDELITY * noisy.ravel(), np.full(len(rows) - noisy.size, -SMOOTHNESS)])
    return eq.Model.from_terms("ising", range(noisy.size), rows, cols, values)


if __name__ == "__main__":
    side = int(sys.argv[1]) if len(sys.argv) > 1 else 256
    picture = sys.argv[2] if len(sys.argv) > 2 else "denoised.png"
    clean, noisy = generate(side)
    result = eq.solve(denoising_model(noisy))
    restored = result.x.reshape(noisy.shape)

    figure = Figure(figsize=(8, 4.3), layout="constrained")
    for axes, name, image in zip(figure.subplots(1, 2), ("Before", "After"), (noisy, restored), strict=True):
        axes.imshow(image, cmap="gray", interpolation="nearest")
        axes.set(title=f"{name}: {np.mean(image != clean):.1%} of pixels wrong", xticks=[], yticks=[])
    figure.savefig(picture, dpi=130)
    print(f"{result.status}: energy {result.value}, in {result.seconds:.2f} s; saved {picture}")
