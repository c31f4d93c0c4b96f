"""Runs the CLI as python -m controller."""

from controller.cli.main import main

if __name__ == "__main__":
    main()
