"""What is done with stored runs and observations: ingest, select, update, verify and watch them.

An operation applies the rules of `quality`, `updating` and `dependence` to the store. It takes the connection
of an open transaction, is synchronous, and knows nothing of HTTP, so that the service and the commands can
share it. Times are seconds since 1970 in UTC, and speeds are in m/s.
"""
