"""`python -m xmsc` is the `xmsc` command."""

from xmsc.cli.main import main

if __name__ == "__main__":
    main()
