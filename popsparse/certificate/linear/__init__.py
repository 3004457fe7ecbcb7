"""The trusted checks of linear bounds, tightened boxes and trees."""
