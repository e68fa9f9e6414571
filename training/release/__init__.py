"""From finished fits to a published version."""
