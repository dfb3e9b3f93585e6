"""The cases and results in Sidhoum and Oguri, Acta Astronautica 247 (2026) 10–24.

Its run times are from MATLAB on an eight-core laptop.
"""

from typing import NamedTuple

NOTICE = (
    "The paper does not print the end states of these transfers, so ours are reconstructed. "
    "Its times are from MATLAB on another machine."
)


class Result(NamedTuple):
    final_mass_kg: float
    iterations: int | None = None
    seconds: int | None = None
    switches: int | None = None
    nearest_km: int | None = None
    shadow_minutes: float | None = None


DRO_RESULTS = {
    "dro_1rev": Result(1990.86, 248, 120, switches=6),
    "dro_2rev": Result(1993.17, 618, 334, switches=8),
    "dro_5rev": Result(1992.54, 965, 740, switches=16),
    "dro_10rev": Result(1991.87, 976, 752, switches=20),
}
#: In the order in which each starts from the one before.
HALO_RESULTS = {
    "halo": Result(1963.73, 361, 165, nearest_km=18_806),
    "halo_20k": Result(1963.62, 71, 82, nearest_km=20_189),
    "halo_25k": Result(1961.39, 353, 218, nearest_km=25_154),
    "halo_30k": Result(1952.45, 411, 259, nearest_km=30_050),
}
NRHO_RESULTS = {
    "nrho": Result(1885.34, switches=9, shadow_minutes=165.3),
    "nrho_eclipse": Result(1806.29, switches=13, shadow_minutes=0.0),
}
#: From the paper's first ρ1 on those two to its last.
NRHO_SMOOTHINGS = (1.0, 1e-1, 1e-2, 1e-4)
#: Where the paper departs from its defaults.
SETTINGS: dict[str, dict[str, float]] = {
    "dro_10rev": {"stages": 15, "smoothing_factor": 0.5},
    "halo": {"stages": 3},
    "nrho": {"stages": 20, "smoothing_factor": 0.5},
    # The paper's β is 1e3 for each initial mass, of 2000 kg.
    "nrho_eclipse": {"smoothing_factor": 0.5, "path_smoothing": 2e-4, "path_penalty": 2e6},
}
#: For a case and a number of stages, the percentage converged by shooting and by PDDP.
CONVERGENCE = {
    ("dro_1rev", 5): (75.0, 72.0),
    ("dro_1rev", 10): (70.4, 75.8),
    ("dro_2rev", 5): (36.4, 47.2),
    ("dro_2rev", 10): (40.4, 40.6),
    ("dro_5rev", 5): (20.6, 35.2),
    ("dro_5rev", 10): (22.8, 41.6),
    ("dro_5rev", 15): (39.8, 54.6),
}
