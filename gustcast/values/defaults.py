"""Where models and data are kept unless a flag or a setting says otherwise."""

from pathlib import Path

DEFAULT_MODELS = Path("models")
DEFAULT_DATABASE = "sqlite:///gustcast.db"
