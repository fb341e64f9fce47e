"""What every section builds on: the choices, the one running task, and ways to show text."""
