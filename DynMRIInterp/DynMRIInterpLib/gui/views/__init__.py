"""The slice views and their layouts. These follow a result also while the panel is closed."""
