"""`python -m swellsmooth`."""

from swellsmooth.main import main

if __name__ == "__main__":
    raise SystemExit(main())
