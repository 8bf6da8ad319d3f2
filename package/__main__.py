"""``python -m rollfolio``: the command line."""

from .cli import main  # pyright: ignore[reportMissingImports]

if __name__ == "__main__":
    main()
