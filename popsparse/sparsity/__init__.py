"""From a problem's graph to groups of variables."""
