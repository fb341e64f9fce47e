"""What a run means: self-validation, joint kinematics, pictures and the report."""

from .comparison import write_comparison_picture

__all__ = ["write_comparison_picture"]
