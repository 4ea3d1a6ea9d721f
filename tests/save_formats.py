"""Writes K.mtx and b.mtx in the formats of NumPy, SciPy and PETSc."""

import sys

import numpy as np
import scipy.io
import scipy.sparse as sp

K, b = sp.csr_matrix(scipy.io.mmread("K.mtx")), scipy.io.mmread("b.mtx").ravel()
for name in sys.argv[1:]:
    sp.save_npz(f"{name}.npz", K.tobsr((2, 2)) if name == "bsr" else K.asformat(name), compressed=name != "csr")
np.save("b.npy", b.astype(">f8"))
np.savez("b.npz", load=b[:, None])
for name, index in [("narrow", ">i4"), ("wide", ">i8")]:
    with open(f"{name}.dat", "wb") as file:
        for part, kind in [([1211216, *K.shape, K.nnz], index), (np.diff(K.indptr), index), (K.indices, index),
                           (K.data, ">f8"), ([1211214, len(b)], index), (b, ">f8")]:
            file.write(np.array(part, kind).tobytes())
print("{}")
