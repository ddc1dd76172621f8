"""`python -m experiments` is the `reprieve` command."""

from experiments.support.commands.app import main

if __name__ == "__main__":
    main()
