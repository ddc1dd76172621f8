"""`python -m experiments` is the `reprieve` command."""

from reprieve.cli.process import exit_on_interrupt, run_process


def main() -> None:
    """The console script."""
    exit_on_interrupt()
    from experiments.support.commands.app import run

    run_process(run)


if __name__ == "__main__":
    main()
