"""The saved work that users keep from one release to the next. Each format has a version."""
