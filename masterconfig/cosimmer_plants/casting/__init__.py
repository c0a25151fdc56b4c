"""Heat recovery from silicon casting, with a concrete store (Lingaas, MSc thesis, NTNU, 2019)."""
