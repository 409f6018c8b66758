"""Does what users and faults can do to the log, in any order, and checks it against what aired."""
