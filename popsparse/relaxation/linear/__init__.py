"""Linear relaxations, whose every deduction goes through the checker's own kernels."""
