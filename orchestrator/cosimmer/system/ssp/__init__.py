"""System Structure and Parameterization (SSP) 1.0 and 2.0, in and out."""

ANNOTATION = "org.cosimmer"
"""The annotation type under which, as TOML, stands what SSP has no place for."""
OSP, OMSIMULATOR = "com.opensimulationplatform", "org.openmodelica"
"""The annotation types of other tools."""
FORMAT_VERSION = 1
TABLE_TYPE = "application/x-cosimmer-table"
IMPLEMENTATIONS = {"CoSimulation": "co-simulation", "ModelExchange": "model-exchange"}
