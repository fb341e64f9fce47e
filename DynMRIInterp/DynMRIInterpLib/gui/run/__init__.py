"""The sections that start a run, on the scene or on a cohort."""
