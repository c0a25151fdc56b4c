"""Equipment that stores, moves, heats and cools a stream of solid particles."""
