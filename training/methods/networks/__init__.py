"""Ensembles of small networks: one batched module, its training loop, its outputs and its export."""
