"""Weather, heliostat fields, receivers and photovoltaics."""
