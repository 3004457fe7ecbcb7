"""The interior-point method for many small dense problems, loosely tied."""
