"""A Qobj as plain data: its non-zero entries, and the space that it acts on."""

import math
from typing import Any

import numpy as np
import qutip as qt
from qutip.core import dimensions
from qutip.core.energy_restricted import EnrSpace
from scipy import sparse


def qobj_fields(value: qt.Qobj) -> dict[str, Any]:
    """Return the non-zero entries row by row, which is the same for every storage format."""
    is_sparse = isinstance(value.data, qt.data.CSR | qt.data.Dia)
    matrix = sparse.csr_matrix(value.data.as_scipy() if is_sparse else value.full(), copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    # QuTiP has no public name for the spaces behind dims.
    spaces = [_space_tree(space) for space in (value._dims.to_, value._dims.from_)]
    return {
        "values": matrix.data + 0.0,  # turns −0 into 0
        "places": np.array([rows, matrix.indices], dtype="<i8"),
        "shape": list(value.shape),
        "dims": value.dims if all(map(_is_plain, spaces)) else {"spaces": spaces},
        "superrep": value.superrep,
    }


def built_qobj(values: Any, places: Any, shape: Any, dims: Any, superrep: str | None) -> qt.Qobj:
    """Return the Qobj that has these fields."""
    rows, columns = places
    matrix = sparse.csr_matrix((values, (rows, columns)), tuple(shape))
    if isinstance(dims, dict):
        to, from_ = (_space(tree, max(shape), superrep) for tree in dims["spaces"])
        return qt.Qobj(matrix, dims=dimensions.Dimensions(from_, to))
    if superrep is None and all(isinstance(side, list) for side in dims):
        dims = [_recovered(side, size) for side, size in zip(dims, shape, strict=True)]
    return qt.Qobj(matrix, dims=dims, superrep=superrep)


def _space_tree(space: Any) -> Any:
    if isinstance(space, EnrSpace):
        return {"levels": list(space.dims), "excitations": space.n_excitations}
    if isinstance(space, dimensions.SuperSpace):
        return {"super": [_space_tree(space.oper.to_), _space_tree(space.oper.from_)]}
    if hasattr(space, "spaces"):
        kind = "product" if isinstance(space, dimensions.Compound) else "sum"
        return {kind: [_space_tree(part) for part in space.spaces]}
    return space.size


def _is_plain(tree: Any) -> bool:
    """Tell whether QuTiP's lists of dims say all there is to say of a space."""
    match tree:
        case {"super": parts} | {"product": parts}:
            return all(map(_is_plain, parts))
    return not isinstance(tree, dict)


def _space(tree: Any, most: int, superrep: str | None) -> Any:
    match tree:
        case {"levels": levels, "excitations": excitations}:
            # QuTiP lists every state of such a space, so count them first.
            if _count_states(levels, excitations, most) > most:
                raise ValueError("an operator's space is larger than the operator")
            return EnrSpace(levels, excitations)
        case {"super": parts}:
            to, from_ = (_space(part, most, superrep) for part in parts)
            return dimensions.SuperSpace(dimensions.Dimensions(from_, to), rep=superrep)
        case {"product": parts}:
            return dimensions.Compound(*(_space(part, most, superrep) for part in parts))
        case {"sum": parts}:
            return dimensions.SumSpace(*(_space(part, most, superrep) for part in parts))
    return dimensions.Space(tree)


def _recovered(levels: list[Any], size: int) -> Any:
    """Format 1 left out a space's limit on excitations. Its number of states gives that back."""
    if not all(isinstance(each, int) for each in levels) or math.prod(levels) <= size:
        return levels
    excitations = 0
    while (states := _count_states(levels, excitations, size)) < size:
        excitations += 1
    return EnrSpace(levels, excitations) if states == size else levels


def _count_states(levels: list[int], excitations: int, most: int) -> float:
    """Return how many states hold so many excitations or fewer; past ``most``, some such number."""
    ways = np.zeros(min(excitations, sum(levels), most) + 1)  # by the number of excitations
    ways[0] = 1
    for count in levels:
        totals = np.cumsum(ways)
        ways = totals.copy()
        ways[count:] -= totals[:-count]
        if ways.sum() > most:
            break
    return float(ways.sum())
