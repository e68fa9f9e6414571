"""What all routes share: keys, errors, bodies, paging, limits and request ids."""
