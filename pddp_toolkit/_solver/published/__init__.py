"""PDDP as published by Sidhoum and Oguri, Acta Astronautica 247 (2026), pages 10–24."""
