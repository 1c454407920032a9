"""``python -m anisoflow``."""

from anisoflow.cli import main

if __name__ == "__main__":
    main()
