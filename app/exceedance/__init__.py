"""The chance of reaching a threshold, at one time or within a window."""
