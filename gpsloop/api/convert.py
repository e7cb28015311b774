"""A network made ready for a plain file, which holds no positions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpsloop.model.geodesy import Origin
from gpsloop.model.network import Network
from gpsloop.model.orientation import Orientation, stated_covariances, stated_cross_covariances
from gpsloop.model.settings import Settings


def plain(network: Network, origin: Origin | None) -> Network:
    """Horizontal and vertical scale factors are applied now, while up is known."""
    orientation = Orientation(network, Settings.parse(origin=origin).origin)
    if not orientation.is_known:
        return network
    covariances = stated_covariances(network, orientation)
    cross = stated_cross_covariances(network, orientation)
    return replace(
        network, covariances=covariances, cross=cross, local_factors=np.ones((len(network), 3))
    )
