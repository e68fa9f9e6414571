"""A seeded drill: synthetic storms pass through the operations, once clean and once with a fault."""
