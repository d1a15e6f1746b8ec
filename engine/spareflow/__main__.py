"""`python -m spareflow`."""

from spareflow.cli import main

if __name__ == "__main__":
    main()
