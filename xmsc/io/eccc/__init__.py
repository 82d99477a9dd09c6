"""The files and services of Environment and Climate Change Canada."""
