"""Equipment that drives or routes a stream."""
