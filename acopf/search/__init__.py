"""Which relaxations a solve goes through, and what it found."""
