"""The chance of a gust at or above a threshold, hour by hour or within a window."""
