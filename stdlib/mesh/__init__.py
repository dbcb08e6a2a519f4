"""Mesh networks."""

from iotplan.stdlib.mesh.illustration import illustrate as illustrate
