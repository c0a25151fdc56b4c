"""Physical constants, in SI units."""

ZERO_CELSIUS = 273.15
STEFAN_BOLTZMANN = 5.670374419e-8
KWH = 3.6e6
