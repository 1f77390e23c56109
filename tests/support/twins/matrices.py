"""A 2 x 2 matrix for each cell or pixel, as (2, 2, rows, columns)."""

import numpy as np


def times(matrices, field):
    return np.einsum("ij...,j...->i...", matrices, field)


def inverse(matrices):
    return np.linalg.inv(matrices.transpose(2, 3, 0, 1)).transpose(2, 3, 0, 1)


def determinant(matrices):
    return np.linalg.det(matrices.transpose(2, 3, 0, 1))


def diagonal(plane):
    return np.multiply.outer(np.eye(2), plane)
