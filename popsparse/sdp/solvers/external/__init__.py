"""Other projects' solvers, and the driver that checks their claims."""
