"""How large a shape may be. Checked before the work is done, so that a refusal is quick."""

from fdqmodel.errors import FdqError

LIMITS = {
    "bytes": 256_000_000,
    "faces": 2_000_000,
    "vertices": 6_000_000,
    "outline vertices": 2_000_000,
    "parts": 10_000,
}


def check_limit(count: int, what: str) -> None:
    if count > LIMITS[what]:
        raise FdqError(
            f"The shape comes to {count:,} {what}, and the limit is {LIMITS[what]:,}. "
            "Simplify it, or export it at a coarser resolution."
        )
