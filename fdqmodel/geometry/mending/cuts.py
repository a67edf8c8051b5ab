"""A solid less the volumes that a file marks as cut out of it."""

import numpy as np

from fdqmodel.geometry.mending.booleans import manifold_of, unit_frame
from fdqmodel.geometry.mending.surfaces import Surface, mended_solid


def cut_out(body: Surface, cut: Surface) -> Surface:
    """What is left of `body`, which may be nothing."""
    (body, body_mends), (cut, cut_mends) = mended_solid(body), mended_solid(cut)
    centre, scale = unit_frame(body.vertices)
    whole, hole = (
        manifold_of(one.vertices, (one.vertices - centre) / scale, one.faces) for one in (body, cut)
    )
    rest = (whole - hole).to_mesh64()
    return Surface(
        centre + scale * rest.vert_properties.reshape(-1, 3),
        rest.tri_verts.astype(np.int64),
        mends=(*body_mends, *cut_mends, "subtracted negative volumes"),
    )
