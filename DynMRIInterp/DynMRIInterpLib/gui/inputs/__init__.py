"""The sections that choose what a run starts from."""
