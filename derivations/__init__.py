"""The policies and their common base. Internal: import public names from `tstar`."""
