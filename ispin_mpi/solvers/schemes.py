"""Splitting schemes, as compositions of a first-order step and its adjoint.

A step is a list of kicks, each a pair (lead, trail) of fractions of the step:

    drift(lead) → kick(lead), adjoint kick(trail) → drift(trail)

Where the kick and the drift are exact, neighbours merge and this is the usual alternating scheme.
Where a term makes them inexact, this form still keeps the order.
"""

from functools import cache

# Blanes and Moan, J. Comput. Appl. Math. 142, 313 (2002): the schemes S6 and S10. These are the
# lengths of drift, kick, drift, ... up to the middle of the step.
_FIRST_HALF = {
    2: (0.5,),
    4: (
        *(0.0792036964311957, 0.209515106613362, 0.353172906049774, -0.143851773179818),
        *(-0.0420650803577195, 0.434336666566456),
    ),
    6: (
        *(0.0502627644003922, 0.148816447901042, 0.413514300428344, -0.132385865767784),
        *(0.0450798897943977, 0.067307604692185, -0.188054853819569, 0.432666402578175),
        *(0.541960678450780, -0.016404589403618),
    ),
}


@cache
def kicks_of_order(order: int) -> list[tuple[float, float]]:
    # Each length is the sum of two neighbouring fractions.
    half = [0.0]
    for length in _FIRST_HALF[order]:
        half.append(length - half[-1])
    fractions = half[1:] + half[:0:-1]
    return list(zip(fractions[::2], fractions[1::2], strict=True))
