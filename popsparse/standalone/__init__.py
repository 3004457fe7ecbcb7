"""The checker of exact proofs. It uses the standard library only, and no floating point.

Copy this folder anywhere, and run `python -S standalone FILE.proof`. To audit it, read
`checker.py`, which has the rules, and then `box.py`, `functions.py`, `polynomials.py` and
`syntax.py`. The format is specified in the manual's page reference/proof-format.md.
"""
