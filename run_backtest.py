"""Start rollfolio's command line. With no arguments it runs the demo."""

from rollfolio.cli import main

if __name__ == "__main__":
    main()
