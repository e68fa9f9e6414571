"""The model version being served, and switching to another."""
