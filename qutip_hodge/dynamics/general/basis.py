"""Real coordinates for a complex vector whose entries come in conjugate pairs."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import IntArray
from .listing import Listing, joined

# By whether the image, then the source, has a partner. A source stands for its partner too.
_WEIGHTS = np.array([[1, math.sqrt(2)], [math.sqrt(0.5), 1]])


class RealBasis:
    """Each item is a real number, or (x + iy)/√2 with its conjugate as a partner.

    The change of basis is unitary. All the y come first, then the x, then the lone items: a real
    H links each y only to the other two kinds, so that its entries lie in two dense blocks.
    """

    def __init__(self, has_partner: NDArray[np.bool_]) -> None:
        self.has_partner, pairs = has_partner, int(has_partner.sum())
        self.size = len(has_partner) + pairs
        #: The place of each item's y, which means nothing for a lone item, and of its x.
        self.imaginary = has_partner.cumsum() - 1
        self.real = np.where(
            has_partner, pairs + self.imaginary, 2 * pairs - 1 + (~has_partner).cumsum()
        )

    def matrices(self, images: Listing, sides: IntArray) -> Listing:
        """Return real matrices, from the images of the items under maps that respect the pairs.

        ``sides`` is 1 where an image is the item that its row names, −1 where it is that item's
        partner, and 0 where it has none.
        """
        part, row, column, value = images
        from_pair = self.has_partner[column]
        value = value * _WEIGHTS[np.abs(sides), from_pair.astype(np.intp)]
        blocks = []
        for rows, columns, values in [
            (self.real, self.real, value.real),
            (self.real, self.imaginary, -value.imag * from_pair),
            (self.imaginary, self.real, value.imag * sides),
            (self.imaginary, self.imaginary, value.real * sides * from_pair),
        ]:
            e = np.flatnonzero(values)
            blocks.append(Listing(part[e], rows[row[e]], columns[column[e]], values[e]))
        return joined(blocks)
