"""The Hamiltonian of a transfer, and the routines that follow from it."""
