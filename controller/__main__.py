"""`python -P -m controller` is the `qsirs` command, for child processes."""

from controller.cli.main import main

if __name__ == "__main__":
    main()
