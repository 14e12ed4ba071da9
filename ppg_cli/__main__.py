"""`python -m ppg_cli` is `ppg`."""

from ppg_cli.cli.main import main

if __name__ == "__main__":
    main()
