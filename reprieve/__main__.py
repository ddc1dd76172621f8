"""`python -m reprieve` has the product's commands, without the research's."""

from reprieve.cli.process import exit_on_interrupt, run_process

if __name__ == "__main__":
    exit_on_interrupt()
    from reprieve.cli.app import run

    run_process(run)
