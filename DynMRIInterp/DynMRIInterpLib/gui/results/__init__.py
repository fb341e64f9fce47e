"""The sections that play, check, correct and export a result."""
