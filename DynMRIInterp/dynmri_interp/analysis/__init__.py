"""What a run means: self-validation, joint kinematics, pictures and the report."""

from .comparison import write_comparison_picture
from .kinematics import ANGLE_ORDERS, Kinematics, check_kinematics, joint_kinematics
from .report import write_report
from .validation import Validation, validate

__all__ = [
    "ANGLE_ORDERS",
    "Kinematics",
    "Validation",
    "check_kinematics",
    "joint_kinematics",
    "validate",
    "write_comparison_picture",
    "write_report",
]
