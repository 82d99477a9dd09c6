"""The `xmsc` command."""
