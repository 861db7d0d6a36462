"""Physical units: a pass that turns an input with units into a dimensionless one."""
