"""`python -m bidprice` is the `bidprice` command."""

from bidprice.cli.main import main

if __name__ == "__main__":
    main()
