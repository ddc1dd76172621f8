"""`python -m reprieve` has the product's commands, without the research's."""

from reprieve.cli.app import main

if __name__ == "__main__":
    main()
