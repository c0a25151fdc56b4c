"""A Ruths steam accumulator retrofitted to the waste-heat boiler of a silicon plant."""
