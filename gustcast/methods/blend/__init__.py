"""The blend: a baseline regression of its own, combined with the version's other methods.

`predict` gives the baseline alone, since it sees one model file. `gustcast.forecasting.blending` runs the
other methods and combines them.
"""

from gustcast.methods.blend.baseline import predict

__all__ = ["predict"]
