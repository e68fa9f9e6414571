"""The rules for single values that files, HTTP and Python share: times, units, station ids and the like."""
