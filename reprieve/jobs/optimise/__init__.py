"""The best tables for a fleet as it is, and the best numbers of crews, inspectors and spares.

`choices` reads what may vary. `starts` plans tables by formula for what the fleet does to an item,
`tuning` moves them, and a `bench` judges each by simulation. `search` takes these in turn, and
`run` measures the winner afresh.
"""
