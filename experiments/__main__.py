"""`python -m experiments` is the `reprieve` command."""

from experiments.cli.app import main

if __name__ == "__main__":
    main()
