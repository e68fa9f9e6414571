"""The raw ensemble has nothing to fit, but it is scored and ranked like any other method."""

from training.methods.base import Fitted, Settings, Trainer

# The sample is only used for scoring, and has the same size as the blend's by default.
TRAINER = Trainer(
    settings=Settings,
    fit=lambda cases, context: Fitted(model={}),
    scope="all",
    sample_size=lambda settings: 400_000,
    refit=False,
)
