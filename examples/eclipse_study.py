"""Solve a week of departures in the real sky, then steer the worst of them round the shadow."""

from pathlib import Path

import pddp_toolkit as pddp


def main() -> None:
    transfer = pddp.load(Path(__file__).with_name("dro_1rev.toml"))
    study = pddp.eclipse_study(transfer, "2027-02-07", "2027-02-13", step_days=2, workers=1)
    for row in study.rows():
        print("{departure_utc}: {propellant_kg:.3f} kg, {shadow_minutes:.0f} minutes".format(**row))

    free = study.solutions[study.shadow_minutes.argmax()]
    shadows = {"kind": "eclipse", "bodies": ["earth", "moon"], "sun": "spice"}
    sunlit = pddp.solve(free.transfer.replace(constraints=[shadows]), guess=free)
    cost_kg = free.final_mass_kg - sunlit.final_mass_kg
    print(f"{sunlit.status}: {len(pddp.eclipses(sunlit))} eclipses, for {cost_kg:.3f} kg more")


if __name__ == "__main__":
    main()
