"""The methods of the search. Each is one file, and `registry.py` lists them."""
