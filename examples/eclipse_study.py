"""Find the departure on which a transfer is eclipsed the longest, then steer round the shadow."""

from pathlib import Path

import pddp_toolkit as pddp


def main() -> None:
    transfer = pddp.load(Path(__file__).with_name("dro_1rev.toml"))
    free = pddp.solve(transfer)

    sweep = pddp.eclipse_sweep(free, "2027-01-01", "2027-06-30")
    epoch = sweep.epochs[sweep.shadow_minutes.argmax()]
    print(f"{len(sweep.windows)} eclipse-free launch windows; the worst departure is {epoch}")
    for event in pddp.eclipses(free, epoch):
        print(f"  {event.body}: {event.start_utc}, {event.duration_minutes:.1f} minutes")

    shadows = {"kind": "eclipse", "bodies": ["earth", "moon"], "sun": "spice"}
    sunlit = pddp.solve(transfer.replace(epoch=epoch, constraints=[shadows]), guess=free)
    cost_kg = free.final_mass_kg - sunlit.final_mass_kg
    print(f"{sunlit.status}: {len(pddp.eclipses(sunlit))} eclipses, for {cost_kg:.3f} kg more")


if __name__ == "__main__":
    main()
