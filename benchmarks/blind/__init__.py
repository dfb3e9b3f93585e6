"""The search on transfers that it has never seen, against the best of a longer one."""
