"""The baseline's location in files of format 2, which keep giving the forecasts that they gave.

It is a straight line up to the station's strongest ensemble. Fitted in calm weather, that line is too flat.
"""

import numpy as np

from gustcast.cases import Cases
from gustcast.methods.blend.terms import Terms
from gustcast.registry import Model
from gustcast.support.arrays import Floats, Ints


def holds(model: Model) -> bool:
    """Tell whether a blend's file is of format 2. No later one has the table `ratio`."""
    return "ratio" in model.arrays


def location(model: Model, terms: Terms, cases: Cases, *, station: Ints, mean: Floats) -> Floats:
    """Return the line's value, which beyond its end grows at the station's ratio of gust to ensemble mean."""
    held = np.minimum(mean, model["strongest"][station])
    typical, lead = terms.typical_mean, terms.lead(cases.lead_time)
    pull, clock = typical - held, terms.clock(cases) * typical
    columns = np.column_stack([held, np.ones_like(held), pull, clock, lead * pull, lead * typical])
    on_line: Floats = (columns * model["location"][station]).sum(axis=1)
    beyond: Floats = model["ratio"][station] * (mean - held)
    return on_line + beyond
