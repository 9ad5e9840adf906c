"""Life laws, the derivation engine and its documents. Internal: import public names from `tstar`."""
