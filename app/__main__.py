"""`python -m jumppremia`."""

from jumppremia.cli import main

if __name__ == "__main__":
    main()
