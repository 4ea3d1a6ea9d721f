"""Writes K.mtx and b.mtx again with the unknowns in a random order."""

import numpy as np
import scipy.io

K, b = scipy.io.mmread("K.mtx").tocsr(), scipy.io.mmread("b.mtx")
order = np.random.default_rng(1).permutation(len(b))
scipy.io.mmwrite("K.mtx", K[order][:, order], symmetry="general")
scipy.io.mmwrite("b.mtx", b[order])
print("{}")
