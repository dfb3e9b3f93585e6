"""The folders that `Solution.save` and `Sweep.save` write."""
