"""``python -m splr_dist`` is ``splr``."""

from splr_dist.cli.main import main

if __name__ == "__main__":
    main()
