"""An organic Rankine cycle on fluctuating flue gas, with three kinds of storage (Abatemarco, 2019)."""
