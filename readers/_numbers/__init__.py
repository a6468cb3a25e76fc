"""Numbers and scales, as people write them."""
