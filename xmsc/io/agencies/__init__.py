"""The station files of agencies other than ECCC: one module for each."""
