"""From a file to the bids of an auction."""
