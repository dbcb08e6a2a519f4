"""Placing sensor nodes at the least maintenance cost. `monitoring.iot` has the model."""

from iotplan.extension import Heuristic
from iotplan.stdlib.monitoring import field, fitting, idsq, pspiel, routing, sopt

FUNCTIONS = {
    "_interpolation": field.interpolation,
    "_interpolate": field.interpolate,
    "_whitening": field.whitening,
    "_information": field.information,
    "_prediction": field.prediction,
    "_tree": routing.tree,
    "_histogram_shape": fitting.histogram_shape,
    "_fit_covariances": fitting.fit_covariances,
    "_fit_readings": fitting.fit_readings,
}

# Baselines to compare with. `auto` has a better search, so it does not start with them.
HEURISTICS = [
    Heuristic(f"monitoring.{name}", "monitoring.network", purpose, run, False, options)
    for name, purpose, run, options in [
        ("idsq", "grid points, greedily from the sink", idsq.run, ()),
        ("pspiel", "grid points, from padded clusters", pspiel.run, ("trials",)),
        ("sopt", "one node at a time, with IPOPT", sopt.run, ()),
    ]
]
