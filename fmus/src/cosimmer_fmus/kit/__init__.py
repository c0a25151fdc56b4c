"""The base of every component. It travels inside each FMU and needs numpy only."""
