"""What follows from a node's density and its draws alone, and so serves any family."""
