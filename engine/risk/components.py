"""The leading principal components of a (T, n) array, without an n × n matrix for large n."""

import numpy as np

# Up to this many rows or columns, the exact decomposition is also the quickest.
EXACT = 300
# The number of blocks in the Krylov space, and the extra vectors in each beyond those wanted.
# A component that is well separated from the noise is then good to about four digits.
DEPTH, SPARE = 4, 3


def principal_components(Z: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues of Z'Z, descending, and their (count, n) unit eigenvectors.

    The answer depends on Z alone. The vector of a zero eigenvalue may be zero.
    """
    from scipy.linalg import eigh

    if min(Z.shape) > max(EXACT, 2 * DEPTH * (count + SPARE)):
        Z = _compressed(Z, count + SPARE)
    wide = len(Z) < Z.shape[1]
    gram = Z @ Z.T if wide else Z.T @ Z
    values, vectors = eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))
    values, vectors = np.maximum(values[::-1], 0), vectors.T[::-1]
    if wide:
        vectors = vectors @ Z
        vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-150)
    return values, vectors


def _compressed(Z: np.ndarray, width: int) -> np.ndarray:
    """QZ, for orthonormal rows Q that span a block Krylov space of ZZ'.

    Musco and Musco, "Randomized block Krylov methods for stronger and faster approximate singular
    value decomposition". Single precision halves the time, and errs less than the truncation does.
    """
    Z = Z.astype(np.float32)
    image = np.random.default_rng(0).standard_normal((width, len(Z)), dtype=np.float32) @ Z
    basis, images = np.empty((len(Z), 0)), []
    for _ in range(DEPTH):
        basis = np.linalg.qr(np.hstack([basis, Z @ image.T])).Q
        images.append(image := basis[:, -width:].T.astype(np.float32) @ Z)
    return np.vstack(images, dtype=float)
