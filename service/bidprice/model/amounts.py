"""Amounts on the ledger: whole billionths of a unit ("nanos").

An amount means the decimal that its sender wrote, so 0.1 is exactly a tenth. What is finer than a
nano rounds up. `ledger.accounts.split` is the compiled twin of `to_nanos`.
"""

import math
from decimal import Context, Decimal
from functools import lru_cache

NANOS = 10**9
_EXACT = Context(prec=40)


@lru_cache(maxsize=2**12)
def to_nanos(amount: float) -> int:
    if amount == int(amount):
        return int(amount) * NANOS
    written = Decimal(repr(float(amount))).normalize(_EXACT)
    if len(written.as_tuple().digits) > 15 and abs(amount) >= 2**22:
        # More digits than a float keeps: no decimal was meant, so take the binary value.
        whole = math.floor(amount)
        return whole * NANOS + math.ceil((amount - whole) * 1e9)
    return math.ceil(written.scaleb(9, _EXACT))


def from_nanos(nanos: int) -> float:
    return nanos / NANOS
