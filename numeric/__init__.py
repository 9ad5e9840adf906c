"""Compilation and numerical methods. Internal: import public names from `tstar`."""
