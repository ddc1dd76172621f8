"""The steps that `fit`, `backtest` and a plan's intervals share.

A `request` and the records' `evidence` give `trials`: a plan for each plausible model, replayed.
`doubts` and `verdicts` put what was found into words, and `saving` into a scenario.
"""
