"""Many runs: regression suites, sweeps, optimisation and sensitivity."""
