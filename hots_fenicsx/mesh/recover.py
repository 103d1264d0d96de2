"""Gradients that are continuous within each region, and whose own gradient is a fair Hessian."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from hots_fenicsx.arrays import Bools, Floats, Ints, blocks, inverse
from hots_fenicsx.errors import SolveError, place_words
from hots_fenicsx.mesh.axes import smooth_regions
from hots_fenicsx.mesh.mesh import Mesh

#: How many layers of elements around an element its recovered gradients depend on, by order.
REACH = {1: 2, 2: 1}
#: A weight that is this small beside others is a zero.
_ROUNDING = 1e-12

#: Terms of gradients: the node of each, the node whose value it reads, and its weights (n, d).
type _Terms = tuple[Ints, Ints, Floats]


def recovery(
    mesh: Mesh, wanted: Ints | None = None, *, dimension: int | None = None
) -> tuple[Ints, sparse.csr_array]:
    """The map from nodal values to those values with their recovered gradients.

    A node on an interface, or where the axes jump, is split into one for each side. The result is
    exact for a quadratic on straight elements, up to the boundary.

    Args:
        wanted: The elements whose nodes need gradients, if not all do.
        dimension: The length d of a gradient, if it is more than the mesh's. The rest is zero.

    Returns:
        The elements in the split numbering, and a matrix with 1 + d rows for each split node.
    """
    keys = smooth_regions(mesh)[:, None] * len(mesh.points) + mesh.elements
    keys, elements = np.unique(keys, return_inverse=True)
    elements, nodes = elements.reshape(mesh.elements.shape), keys % len(mesh.points)
    points = mesh.points[nodes]
    parts, split = 1 + (dimension or mesh.dimension), np.arange(len(nodes))
    needed = split if wanted is None else np.unique(elements[wanted])
    terms = (_fit if mesh.order == 1 else partial(_average, mesh))(needed, elements, points)
    shape = len(nodes) * parts, len(mesh.points)
    index = np.int32 if shape[0] < 2**31 else np.int64
    pieces = [(np.ones(len(nodes)), (split * parts).astype(index), nodes.astype(index))]
    for at, read, shares in terms:
        sizes = np.abs(shares)
        if not np.isfinite(sizes.sum()):
            place = place_words(points[at[np.isfinite(sizes).all(axis=1).argmin()]])
            raise SolveError(
                f"An element has no volume at its node {place}, so there is no gradient there. "
                "Move its side nodes nearer to the middles of their edges."
            )
        term, axis = np.nonzero(sizes > _ROUNDING * sizes.max(axis=1, keepdims=True))
        rows, columns = at[term] * parts + 1 + axis, nodes[read[term]]
        pieces.append((shares[term, axis], rows.astype(index), columns.astype(index)))
    weights, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
    del pieces
    return elements, sparse.csr_array((weights, (rows, columns)), shape=shape)


def _average(mesh: Mesh, needed: Ints, elements: Ints, points: Floats) -> Iterator[_Terms]:
    """At some nodes, the mean of the gradients of the elements that meet there."""
    slopes = mesh.reference.basis(mesh.reference.nodes.T)[1:]
    read, at = np.nonzero(np.abs(slopes).max(axis=0) > _ROUNDING)
    meeting = np.bincount(elements.ravel())
    is_needed = np.isin(np.arange(len(points)), needed)
    d, width = slopes.shape[:2]
    for block in blocks(len(elements), 2**18 // len(at)):
        local = elements[block]
        jacobians = np.einsum("akn,ekx->axne", slopes, points[local], optimize=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            inverses = inverse(jacobians.reshape(d, d, -1)).reshape(d, d, width, -1)
        inverses /= meeting[local.T]
        shares = np.einsum("xape,ap->pex", inverses[:, :, at], slopes[:, read, at])
        kept = is_needed[local.T[at]]
        yield local.T[at][kept], local.T[read][kept], shares[kept]


def _fit(fitted: Ints, elements: Ints, points: Floats) -> Iterator[_Terms]:
    """At some nodes, the gradient of the quadratic that best fits the nodes around it.

    A mean of first-order gradients would halve the Hessian in the elements along a boundary.
    """
    starts = np.arange(0, elements.size + 1, elements.shape[1])
    incidence = sparse.csr_array((np.ones(elements.size, np.float32), elements.ravel(), starts))
    neighbours = (incidence.T @ incidence).tocsr()
    for block in blocks(len(fitted), 1024):
        nodes = fitted[block]
        (at, read, shares), sound = _fit_patches(neighbours[nodes], nodes, points)
        kept = np.isin(at, nodes[sound])
        yield at[kept], read[kept], shares[kept]
        if len(nodes := nodes[~sound]):
            yield _fit_patches(neighbours[nodes] @ neighbours, nodes, points)[0]


def _fit_patches(patches: sparse.csr_array, nodes: Ints, points: Floats) -> tuple[_Terms, Bools]:
    """The fitted gradients, and whether each patch fixes a quadratic well."""
    d, counts = points.shape[1], np.diff(patches.indptr)
    # Each patch is filled up with its own node, which adds nothing to the fit.
    present = np.arange(counts.max()) < counts[:, None]
    members = np.repeat(nodes[:, None], counts.max(), axis=1)
    members[present] = patches.indices
    offsets = points[members] - points[nodes, None]
    scale = np.sqrt(np.einsum("nmx,nmx->nx", offsets, offsets) / counts[:, None])[:, None]
    offsets /= scale
    i, j = np.transpose(list(combinations_with_replacement(range(d), 2)))
    terms = np.concatenate([offsets, offsets[..., i] * offsets[..., j]], axis=2)
    weighted = terms / (0.5 + np.einsum("nmx,nmx->nm", offsets, offsets)[..., None]) ** 2
    gram = weighted.swapaxes(1, 2) @ terms
    eigenvalues = np.linalg.eigvalsh(gram)
    sound = eigenvalues[:, 0] > 0.03 * eigenvalues[:, -1]
    # A region one element thick cannot show a curvature across itself: take it as zero.
    blind = eigenvalues[:, 0] < 1e-4 * eigenvalues[:, -1]
    curvature = np.arange(d, terms.shape[2])
    gram[:, curvature, curvature] += (1e-4 * blind * eigenvalues[:, -1])[:, None]
    shares = weighted @ np.linalg.inv(gram)[:, :, :d] / scale
    # The fit is to the differences from the node's own value.
    own = present & (members == nodes[:, None])
    shares[own] = -np.einsum("nmx->nx", shares)
    return (np.repeat(nodes, counts), patches.indices, shares[present]), sound
