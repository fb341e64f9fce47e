"""One line for a fault of the machine, as opposed to bad input."""

import errno

_REMEDIES = {
    errno.ENOSPC: "The disk is full. Free some space, choose another disk, or make fewer frames.",
    errno.EDQUOT: "The disk quota is used up. Free some space, choose another disk, or make fewer frames.",
    errno.EFBIG: "A file is larger than the disk or a limit allows. Choose another disk, or make fewer frames.",
}


def describe_fault(fault: OSError | MemoryError) -> str:
    if isinstance(fault, MemoryError):
        return "The memory ran out. Crop the scan to the joint, use fewer threads, or close other programs."
    if fault.errno in _REMEDIES:
        return _REMEDIES[fault.errno]
    where = f": {fault.filename}" if fault.filename else ""
    return f"{fault.strerror or fault}{where}. Check the disk and the permissions, then run again."
