"""The production model as an executable, which fits the input in the working folder."""

from pathlib import Path

from catchq.frameworks.production.model import run_in

if __name__ == "__main__":
    run_in(Path())
