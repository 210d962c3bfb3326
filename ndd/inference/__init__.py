"""Tests and confidence intervals.

- `design/` says what is asked of the rows, and gives the one `Account` of their design.
- `tests/` tests the whole composition, by the likelihood ratio or by the robust score test.
- `effects/` says which parts changed.
- `intervals/` has the standard errors, and `refitting/` what follows from leaving rows out.

They share `confidence`, `multiplicity` and `resampling`. `predictions` joins means to their test.
"""
