"""Starting fields. Each start is a file in `types/`, and all else here is their machinery."""
