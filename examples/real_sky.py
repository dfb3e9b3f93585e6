"""Carry a CR3BP transfer into the ephemeris model, and write it as an OEM and an SPK in out/."""

from pathlib import Path

import pddp_toolkit as pddp


def main() -> None:
    ideal = pddp.solve(pddp.load(Path(__file__).with_name("halo_30k.toml")))
    transfer = pddp.carry_over(ideal.transfer, "ephemeris", "2027-01-01T00:00:00")
    real = pddp.solve(transfer, guess=ideal)
    print(f"CR3BP: {ideal.final_mass_kg:.3f} kg; real sky: {real.final_mass_kg:.3f} kg")

    folder = Path("out")
    folder.mkdir(exist_ok=True)
    pddp.write_oem(real, folder / "halo_30k.oem")
    pddp.write_spk(real, folder / "halo_30k.bsp")


if __name__ == "__main__":
    main()
