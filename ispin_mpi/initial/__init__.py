"""Starting fields."""
