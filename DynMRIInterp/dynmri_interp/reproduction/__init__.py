"""The tables and figures of the paper, computed again: `python -m dynmri_interp.reproduction --out DIR`."""
