"""`python -m pwml` is the `pwml` command."""

from pwml.cli import main

if __name__ == "__main__":
    main()
