"""The eigenvectors of a small symmetric matrix: Householder reflections, then implicit QL steps.

At a dozen rows LAPACK spends most of its time on set-up, and reaching it from numba would load SciPy.
"""

import math

from bci_online.dsp.kernel import Floats, kernel
from bci_online.dsp.simd import LANES, load, splat, store, total

_MAX_STEPS = 60  # for one eigenvalue; two or three are usual, and only NaN gets this far


@kernel
def _tridiagonalise(matrix: Floats, basis: Floats, diagonal: Floats, beside: Floats, work: Floats) -> None:
    size = len(diagonal)
    v, w = work[0], work[1]
    for k in range(size - 2):
        squares = 0.0
        for j in range(size):
            v[j] = matrix[k, j] if j > k else 0.0
            squares += v[j] * v[j]
        beside[k] = -math.copysign(math.sqrt(squares), v[k + 1])
        if squares < 1e-290:
            continue
        scale = 1 / (squares - beside[k] * v[k + 1])  # the reflection is I - scale * v v'
        v[k + 1] -= beside[k]
        overlap = 0.0
        for j in range(0, size, LANES):
            left, image, turned = size - j, splat(0.0), splat(0.0)
            for i in range(k + 1, size):
                image += splat(v[i]) * load(matrix, i * size + j, left)
                turned += splat(v[i]) * load(basis, i * size + j, left)
            image, turned = image * splat(scale), turned * splat(scale)
            store(w, j, left, image)
            overlap += total(image * load(v, j, left))
            for i in range(k + 1, size):
                store(basis, i * size + j, left, load(basis, i * size + j, left) - splat(v[i]) * turned)
        for j in range(size):
            w[j] -= 0.5 * scale * overlap * v[j]
        for j in range(0, size, LANES):
            left = size - j
            vs, ws = load(v, j, left), load(w, j, left)
            for i in range(k + 1, size):
                at = i * size + j
                store(matrix, at, left, load(matrix, at, left) - splat(v[i]) * ws - splat(w[i]) * vs)
    for k in range(size):
        diagonal[k] = matrix[k, k]
    if size > 1:
        beside[size - 2] = matrix[size - 2, size - 1]
    beside[size - 1] = 0.0


@kernel
def eigh(matrix: Floats, values: Floats, vectors: Floats, work: Floats) -> None:
    """Fill `values`, in no order, and the rows of `vectors`. `matrix` is destroyed; `work` is (3, size)."""
    size, beside = len(values), work[2]
    for i in range(size):
        for j in range(size):
            vectors[i, j] = 1.0 if i == j else 0.0
    _tridiagonalise(matrix, vectors, values, beside, work)
    for top in range(size - 1):
        for _ in range(_MAX_STEPS):
            end = top
            while end < size - 1 and not abs(beside[end]) <= 1e-11 * (abs(values[end]) + abs(values[end + 1])):
                end += 1
            if end == top:
                break
            # Shift by the nearer eigenvalue of the top two rows, then chase the bulge up from the end.
            half = (values[top + 1] - values[top]) / (2 * beside[top])
            lead = values[end] - values[top] + beside[top] / (half + math.copysign(math.sqrt(half * half + 1), half))
            sine, cosine, moved = 1.0, 1.0, 0.0
            for i in range(end - 1, top - 1, -1):
                bulge, coupling = sine * beside[i], cosine * beside[i]
                squares = bulge * bulge + lead * lead + 1e-300
                length = math.sqrt(squares)
                inverse = length * (1 / squares)  # the root and the quotient run side by side
                beside[i + 1], sine, cosine = length, bulge * inverse, lead * inverse
                lower = values[i + 1] - moved
                turn = (values[i] - lower) * sine + 2 * cosine * coupling
                moved = sine * turn
                values[i + 1], lead = lower + moved, cosine * turn - coupling
                for j in range(0, size, LANES):
                    at, left = i * size + j, size - j
                    upper_row, lower_row = load(vectors, at, left), load(vectors, at + size, left)
                    store(vectors, at + size, left, splat(sine) * upper_row + splat(cosine) * lower_row)
                    store(vectors, at, left, splat(cosine) * upper_row - splat(sine) * lower_row)
            values[top] -= moved
            beside[top], beside[end] = lead, 0.0
