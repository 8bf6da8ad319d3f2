"""``python -m rollfolio``: the command line."""

from rollfolio.cli import main

if __name__ == "__main__":
    main()
