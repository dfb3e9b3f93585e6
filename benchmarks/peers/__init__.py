"""The toolkit beside CasADi with IPOPT, pykep and heyoka: `python -m benchmarks.peers`."""
