"""The toolkit beside other solvers.

`python -m benchmarks.peers` runs each `versus_` module, which times a peer against `ours`. The
peers' own problems are in `ipopt_*`, `openscvx_*`, `heyoka_flight` and, for pykep, `shooting`.
`python -m benchmarks.peers.race` times the whole search with another local solver inside it.
"""
