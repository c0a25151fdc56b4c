"""A heat pulse, a lumped store and a transcritical CO2 cycle (Lingaas, HighEFF D3.1_2018.11)."""
